"""A network and its classes, checked and laid out as the flat arrays that every method uses."""

import copy
import heapq

import numpy as np

from purc_ext.basics.values import Flags, Floats, Indices, as_floats
from purc_ext.model.classes import (
    PERTURBATIONS,
    TravelClass,
    describe_class,
    fixed_cost,
    link_scale,
    usable_links,
)
from purc_ext.model.delay import LinkDelay, numerical_slope
from purc_ext.model.graph import Graph
from purc_ext.model.network import Network, delays_of, links_of, require_network
from purc_ext.model.pairs import Pairs, class_pairs, count_trips, demand_zones, report_unreachable
from purc_ext.model.plausibility import warn_of_odd_weights
from purc_ext.model.turn_costs import TurnCosts, describe_turns, turn_costs
from purc_ext.pickles import Restorable


class Problem(Restorable):
    """Links here are the graph's; it translates to and from the network's.

    Attributes:
        pairs: those to load, all with a route. `keep_empty` keeps listed pairs without trips.
        unreachable: the pairs with trips that were dropped.
        trips: the totals of the whole problem, also in a `part` of it.
        usable, fixed_cost, scale: [class, link]. All are finite, also where not usable.
        penalty: [class, link], the time that turns add. `fixed_cost` includes what it costs.
        turns: None if the network has none. No U-turn that could pay is eased, unless by `easing`.
        time_weight, pce, perturbation: per class; the last holds positions in PERTURBATIONS.
        is_curved: whether some class has its own function of time.
    """

    def __init__(
        self,
        network: Network,
        classes: tuple[TravelClass, ...],
        *,
        drop_unreachable: bool = False,
        keep_empty: bool = False,
        threads: int = 1,
    ) -> None:
        require_network(network)
        self.network, self.classes = network, classes
        self.time_weight = np.array([each.time_weight for each in classes])
        self.pce = np.array([each.pce for each in classes])
        self.perturbation = np.array(
            [PERTURBATIONS.index(each.perturbation) for each in classes], dtype=np.int32
        )
        self.is_curved = any(each.time_cost is not None for each in classes)
        ends = [demand_zones(network, each.demand) for each in classes]
        self._plain, self._served = Graph(network), np.arange(0)
        if (turns := turn_costs(network, classes)) is None:
            self._lay_out(self._plain, None)
        else:
            self._serve(np.concatenate([zones for own in ends for zones in own]), turns)
        warn_of_odd_weights(network, classes)

        pairs = Pairs.join(
            [
                class_pairs(
                    self.graph,
                    self.usable[k],
                    each,
                    ends[k],
                    k,
                    keep_empty=keep_empty,
                    threads=threads,
                )
                for k, each in enumerate(classes)
            ]
        )
        self.trips = count_trips(classes, ends, pairs)
        self.pairs = pairs[pairs.hops >= 0]
        self.unreachable = pairs[(pairs.hops < 0) & (pairs.trips > 0)]
        report_unreachable(network, classes, self.unreachable, drop=drop_unreachable)

    @property
    def origin_node(self) -> Indices:
        """Per pair, a node of the graph, int32."""
        return self.graph.source[self.pairs.origin]

    @property
    def destination_node(self) -> Indices:
        return self.graph.sink[self.pairs.destination]

    def cost(self, time: Floats) -> Floats:
        """[class, link] at these link times; infinite where the class may not go."""
        return np.where(self.usable, self._time_cost(time) + self.fixed_cost, np.inf)

    def cost_slope(self, time: Floats) -> Floats:
        """[class, link]: the derivative of the cost by the time."""
        slope = np.repeat(self.time_weight[:, None], len(time), axis=1)
        if self.is_curved:
            curved = [each.time_cost is not None for each in self.classes]
            typical = float(time.mean()) or 1.0
            slope[curved] = numerical_slope(self._time_cost, time, 1e-3 * typical)[curved]
        return slope

    def objective(self, volume: Floats, class_flow: Floats, perturbation: Floats) -> float | None:
        """The function that the equilibrium minimises; None if a class has a `time_cost`.

        It is in cost units with one class, and in units of time with several.

        Args:
            volume: per link, in PCE.
            class_flow: [class, link], in vehicles.
            perturbation: per class, the sum over pairs and links of trips x scale x F(share).
        """
        if self.is_curved:
            return None
        in_time = self.delay.integral(volume).sum() + self.private_cost(class_flow, perturbation)
        return float(in_time) * self.objective_unit

    def private_cost(self, class_flow: Floats, perturbation: Floats) -> float:
        """The objective's fixed costs and perturbations, in units of time."""
        cost = (self.fixed_cost * class_flow).sum(axis=1) + perturbation
        return float((self.pce / self.time_weight * cost).sum())

    @property
    def objective_unit(self) -> float:
        """What one unit of time counts for in the objective."""
        return float(self.time_weight[0]) if len(self.classes) == 1 else 1.0

    def volume(self, class_flow: Floats) -> Floats:
        """Per link, in PCE, from [class, link] flows in vehicles."""
        if len(class_flow) == 1:  # every product with H comes here
            return self.pce[0] * class_flow[0]
        return (self.pce[:, None] * class_flow).sum(axis=0)

    def part(self, rank: int, size: int, work: Floats) -> "Problem":
        """One of `size` parts with whole destinations each, balanced by `work` per pair."""
        if size == 1:
            return self
        load = np.bincount(self.pairs.destination, work)
        owner = np.zeros(len(load), dtype=int)
        lightest = [(0.0, each) for each in range(size)]
        for destination in np.argsort(-load, kind="stable"):
            total, owner[destination] = lightest[0]
            heapq.heapreplace(lightest, (total + load[destination], lightest[0][1]))
        return self.with_pairs(self.pairs[owner[self.pairs.destination] == rank])

    def with_pairs(self, pairs: Pairs) -> "Problem":
        other = copy.copy(self)
        other.pairs = pairs
        return other

    def easing(self, chosen: Flags) -> "Problem":
        """The same pairs, on the smaller graph in which these of the `turns` are eased."""
        assert self.turns is not None
        other, turns = copy.copy(self), self.turns.easing(chosen)
        other._lay_out(self._plain.with_turns(turns, self._served), turns)  # noqa: SLF001
        return other

    def serving(self, zones: Indices) -> "Problem":
        """The same pairs, on a graph that is exact for any pair of these zones as well."""
        if self.turns is None:
            return self
        other = copy.copy(self)
        other._serve(zones, self.turns)  # noqa: SLF001 (of this same class)
        return other

    def summary(self) -> list[float]:
        """A few numbers that all but surely differ between two different problems."""
        graph, pairs = self.graph, self.pairs
        arrays = [graph.tail, graph.head, self.usable, self.fixed_cost, self.scale, self.pce]
        arrays += [self.time_weight, self.delay.table, pairs.origin, pairs.destination, pairs.trips]
        return [
            float((np.abs(each.ravel()) * np.arange(1, each.size + 1)).sum()) for each in arrays
        ]

    def describe(self) -> str:
        """The model in words. It is shown with every run, since the scale depends on the units."""
        network = self.network
        units = ", ".join(f"{what} in {unit}" for what, unit in network.units.items())
        lines = [
            f"network: {network.n_links:,} links, {self.graph.nodes_in_use:,} nodes "
            f"({len(network.closed_nodes):,} closed to through traffic); "
            f"delay: {delays_of(network).describe()}",
            f"units: {units or 'as given'}",
            *([] if self.turns is None else [f"turns: {describe_turns(self.turns)}"]),
            *(f"class {each.name}: {describe_class(each, network)}" for each in self.classes),
        ]
        return "\n".join(lines)

    def _serve(self, zones: Indices, turns: TurnCosts) -> None:
        """Only the zones in use get a way into and out of a junction, which saves arcs."""
        nodes = self._plain.source[np.flatnonzero(np.bincount(zones))]
        self._served = np.union1d(self._served, nodes)
        self._lay_out(*self._plain.with_exact_turns(turns, self._served))

    def _lay_out(self, graph: Graph, turns: TurnCosts | None) -> None:
        network, classes = self.network, self.classes
        self.graph, self.turns = graph, turns
        shape = (len(classes), graph.n_links)
        self.usable = np.empty(shape, dtype=bool)
        self.fixed_cost, self.scale, surcharge = np.empty(shape), np.empty(shape), np.empty(shape)
        for k, travellers in enumerate(classes):
            self.usable[k] = graph.spread(usable_links(network, travellers), True)
            self.fixed_cost[k] = graph.spread(fixed_cost(network, travellers), 0.0)
            self.scale[k], surcharge[k] = graph.spread_scale(*link_scale(network, travellers))
        self.delay = LinkDelay(network, graph, np.logical_or.reduce(self.usable))
        self.empty_time = self.delay.empty_time
        self._check_costs()
        self.usable &= np.isfinite(graph.penalty)
        self.penalty = np.where(self.usable, graph.penalty, 0)
        self.fixed_cost += self.time_weight[:, None] * self.penalty + surcharge

    def _time_cost(self, time: Floats) -> Floats:
        cost = self.time_weight[:, None] * time
        for k, each in enumerate(self.classes):
            if each.time_cost is not None:
                name = f"the time_cost of class {each.name}"
                own = as_floats(name, each.time_cost(self.graph.gather(time)), self.network.n_links)
                links_of(self.network).require(
                    np.isfinite(own), f"{name} must be finite", own, in_file=False
                )
                cost[k] = self.graph.spread(own, cost[k])
        return cost

    def _check_costs(self) -> None:
        """Costs only rise with volume, so it is enough to look at the empty network."""
        cost, slope = self.cost(self.empty_time), self.cost_slope(self.empty_time)
        for k, each in enumerate(self.classes):
            whose = f"for class {each.name}"
            self.graph.require(
                cost[k] >= 0,
                f"a link's cost {whose} must not be negative",
                cost[k],
                "raise its toll or extra_cost",
            )
            self.graph.require(
                slope[k] >= 0,
                f"the slope of time_cost {whose} must not be negative",
                slope[k],
                in_file=False,
            )
