"""How much costlier the mean trip is than its cheapest route."""

from dataclasses import dataclass

import numpy as np

from purc_ext import _core
from purc_ext.basics.units import find_unit
from purc_ext.basics.values import Floats
from purc_ext.errors import warn
from purc_ext.model.classes import TravelClass
from purc_ext.model.network import Network
from purc_ext.model.problem import Problem

# A rule of thumb. The usual test networks stay below it with the default scale.
IMPLAUSIBLE = 0.25


@dataclass(frozen=True, eq=False)
class TripCosts:
    """Per class, summed over its trips: what they cost, and what the cheapest routes would."""

    problem: Problem
    paid: Floats
    cheapest: Floats

    @property
    def excess(self) -> float | None:
        """Classes are added up in units of time. None if the cheapest routes cost nothing."""
        weights = 1 / self.problem.time_weight
        least = float(weights @ self.cheapest)
        return max(float(weights @ self.paid) / least - 1, 0.0) if least > 0 else None

    def warn_if_implausible(self) -> None:
        for each, paid, least in zip(self.problem.classes, self.paid, self.cheapest, strict=True):
            if least > 0 and paid > (1 + IMPLAUSIBLE) * least:
                whose = f" of class {each.name}" * (len(self.paid) > 1)
                warn(
                    f"the mean trip{whose} costs {paid / least - 1:.0%} more than its cheapest "
                    f"route, so the scale looks too large; {_remedy(self.problem.network, each)}"
                )


def trip_costs(problem: Problem, class_flow: Floats, threads: int) -> TripCosts:
    """At the link times that `class_flow` brings about. It takes one tree for each destination."""
    cost = problem.cost(problem.delay.time(problem.volume(class_flow)))
    paid = (class_flow * np.where(problem.usable, cost, 0)).sum(axis=1)
    cheapest, graph, pairs = np.zeros(len(cost)), problem.graph.native(), problem.pairs
    ends = problem.origin_node, problem.destination_node
    for k in range(len(cost)):
        own = pairs.travel_class == k
        least = _core.least_costs(graph, cost[k], *(each[own] for each in ends), threads)
        cheapest[k] = (pairs.trips[own] * least).sum()
    return TripCosts(problem, paid, cheapest)


def describe_excess(excess: float) -> str:
    return f"the mean trip costs {excess:.1%} more than its cheapest route"


def _remedy(network: Network, travellers: TravelClass) -> str:
    if travellers.scale_per or not network.length.any():
        return "lower it with --scale (scale=...), or raise --time-weight (time_weight=...)"
    has_unit = find_unit("length", network.units.get("length"))
    unit = "" if has_unit else " and --length-unit (length_unit=...)"
    return (
        f"to suit links of any length, give it per km with --scale-per km (scale_per='km'){unit}, "
        "or lower --scale (scale=...)"
    )
