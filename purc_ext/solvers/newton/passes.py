"""One loading of the pairs at given volumes, and what can be told from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from purc_ext.basics.values import Floats
from purc_ext.model.problem import Problem
from purc_ext.solvers.newton.linear import dot
from purc_ext.solvers.newton.loader import FlowSums
from purc_ext.solvers.protocol import Measures

# The residual that rounding leaves: this much, and this much for each scale in a link's cost.
_ROUNDING, _ROUNDING_PER_SCALE = 1e-12, 1e-13
_LARGEST_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Pass:
    """Volumes are in PCE, and the value is in units of time."""

    problem: Problem
    volume: Floats  # v
    time: Floats  # at v
    sums: FlowSums
    loaded: Floats  # X
    value: float  # the pairs' part of the dual objective
    residual: float
    factor: float  # on the scales
    is_exact: bool  # the scales are the problem's, and the shares as accurate as tol asks

    @staticmethod
    def of(
        problem: Problem, volume: Floats, time: Floats, sums: FlowSums, factor: float, exact: bool
    ) -> "Pass":
        loaded = problem.volume(sums.flow)
        # Where the time is flat, X itself is a volume that gives these costs.
        volume = np.where(problem.delay.time(loaded) == time, loaded, volume)
        value = dot(time, loaded) + problem.private_cost(sums.flow, sums.perturbation)
        on_roads = problem.graph.gather(loaded).sum()  # connectors would dilute the residual
        residual = float(np.abs(loaded - volume).sum() / (on_roads or 1))
        exact = exact and factor == 1 and not sums.hurried
        return Pass(problem, volume, time, sums, loaded, value, residual, factor, exact)

    @cached_property
    def mismatch(self) -> Floats:
        return self.loaded - self.volume

    @property
    def time_scale(self) -> Floats:
        """Per link, the scale in units of time, for the class that heeds time most."""
        return self.factor * (self.problem.scale / self.problem.time_weight[:, None]).min(axis=0)

    def gain_over(self, old: "Pass") -> float:
        """The rise in the dual objective, in a form that survives rounding near the solution."""
        rise = self.time - old.time
        # The pairs' value is concave, so it falls short of its tangent by 0 to this much.
        most = max(dot(old.loaded - self.loaded, rise), 0)
        shortfall = old.value + dot(old.loaded, rise) - self.value
        shortfall = min(max(shortfall, 0), most) if most > _ROUNDING * abs(old.value) else most / 2
        congestion = float(self.problem.delay.excess(self.volume, old.volume).sum())
        return dot(old.mismatch, rise) - shortfall - congestion

    def stiffness(self, time: Floats) -> float:
        return self._in_scales(time - self.problem.empty_time)

    def _in_scales(self, time: Floats) -> float:
        """What these times cost on the average link that is travelled, over its scale."""
        problem, flow = self.problem, self.sums.flow.copy()
        flow[:, problem.graph.arcs] = 0  # their tiny scales make nothing stiff
        part = flow / (flow.sum() or 1)
        scale = np.exp(dot(part, np.log(problem.scale)))  # a few large ones must not hide the rest
        return float(dot(part, problem.time_weight[:, None] * time) / scale)

    @cached_property
    def is_rounding(self) -> bool:
        """Whether the last digits of the costs could explain the residual."""
        if self.factor != 1 or self.residual >= _LARGEST_ROUNDING:
            return False
        return self.residual < _ROUNDING + _ROUNDING_PER_SCALE * self._in_scales(self.time)

    @property
    def objective(self) -> float | None:
        perturbation = self.sums.perturbation / self.factor
        return self.problem.objective(self.loaded, self.sums.flow, perturbation)

    def measures(self) -> Measures:
        problem, delay = self.problem, self.problem.delay
        gap = float(delay.excess(self.volume, self.loaded).sum()) * problem.objective_unit
        return Measures(
            r1=self.sums.imbalance / (problem.trips.assigned or 1) / problem.graph.nodes_in_use,
            r2=float(np.abs(delay.time(self.loaded) - self.time).sum()) / problem.network.n_links,
            residual=self.residual,
            gap=gap if self.factor == 1 and self.sums.is_optimal else None,
            objective=self.objective,
        )
