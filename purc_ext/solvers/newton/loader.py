"""Loading every pair at fixed costs, and multiplying by H: the native loader, over processes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from purc_ext import _core
from purc_ext.basics.values import Flags, Floats
from purc_ext.errors import InputError
from purc_ext.model.network import zones_of
from purc_ext.model.problem import Problem
from purc_ext.solvers.memory import available_memory, require_memory
from purc_ext.solvers.newton.sample import draw_sample, sample_fraction
from purc_ext.solvers.processes import Processes
from purc_ext.solvers.watch import Watch

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Finish = Literal["proved", "calm", "draft"]

# The error allowed in a share when nothing looser is asked for.
EXACT = 1e-12

# Flow that leaves a link must also leave those before and after it, and take those of another
# route. About so many resist in series. The figure only shapes the damping and the preconditioner.
LINKS_IN_SERIES = 7

# A step keeps the factors of the sample beside the shares.
_WITH_FACTORS = 1.2
# A projection from part of a loading counts once so much is done, and at first only in this part,
# since destinations differ. Some memory is left to the rest of the program.
_LEAST_DONE, _FIRST_WEIGHT, _USABLE_MEMORY = 0.01, 0.7, 0.95
_TRIFLING_BYTES = 32e6  # not worth asking the system about
_WORK_BY_HOPS = 1.5  # a pair's routes spread as they lengthen

_MEMORY_REMEDY = (
    "spread the run over more machines with torchrun, solve a thinned table with --sample "
    "(sample=), or lower the scale"
)


@dataclass(frozen=True, eq=False)
class FlowSums:
    """Sums over the pairs of all processes, each pair weighted by its trips."""

    flow: Floats  # [class, link]: of the shares, so in vehicles
    perturbation: Floats  # per class: of scale x F(share) over the links
    imbalance: float  # of |A x - b| over the nodes
    hurried: bool  # time ran out, so some shares conserve flow but are not optimal
    is_optimal: bool  # within the tolerance: neither hurried nor a first draft


class PairLoader:
    """The link shares of this process's pairs. Each loading starts from the one before.

    Attributes:
        problem: this process's part.
        diagonal: a rough estimate of that of `volume_fall`, at the latest loading.
        is_lent: an analysis reads these shares, so a solver must go on with a `copy`.
        sample_fraction: of the pairs that `draw_sample` took; 1 without a sample.
        bytes: what the shares of the latest loading hold, in all processes.
    """

    def __init__(
        self,
        problem: Problem,
        threads: int,
        processes: Processes,
        earlier: "PairLoader | None" = None,
    ) -> None:
        """`problem` is the whole one. The shares of `earlier` are copied if its pairs match."""
        self.threads, self.processes = threads, processes
        self._native: _core.Loader
        self._total_pairs = len(problem.pairs)
        self.problem = problem.part(processes.rank, processes.size, _work(problem))
        self._cost: Floats | None = None
        self._scale = problem.scale
        self.bytes, self.is_lent, self.sample_fraction = 0.0, False, 1.0
        self.diagonal = np.zeros(problem.graph.n_links)
        reusable = earlier is not None and _same_pairs(earlier.problem, self.problem)
        self.has_shares = not processes.any(not reusable)
        if earlier is not None and self.has_shares:
            self._native = earlier.copy()._native  # noqa: SLF001 (of this same class)
        else:
            part = self.problem
            self._native = _core.Loader(
                part.graph.native(),
                part.pairs.travel_class,
                part.origin_node,
                part.destination_node,
                part.perturbation,
                part.cost(part.empty_time),
                threads,
            )
        self._native.set_trips(self.problem.pairs.trips)

    @property
    def is_sampled(self) -> bool:
        return self.sample_fraction < 1

    def copy(self) -> "PairLoader":
        require_memory(
            "a copy of the link shares", self.bytes / self.processes.size, _MEMORY_REMEDY
        )
        other = object.__new__(PairLoader)
        vars(other).update(vars(self), _native=self._native.copy(), is_lent=False)
        return other

    def draw_sample(self) -> None:
        """Does nothing if the pairs are too few to be sampled."""
        self.sample_fraction = sample_fraction(self._total_pairs)
        if self.is_sampled:
            bundle = self._native.bundle_of_pair()
            self._native.set_sample(draw_sample(self.problem.pairs, bundle, self.sample_fraction))

    def stop_sampling(self) -> None:
        self.sample_fraction = 1.0

    def load(
        self,
        cost: Floats,
        tolerance: float,
        *,
        scale: Floats | None = None,
        sample: bool = False,
        finish: Finish = "proved",
        watch: Watch | None = None,
    ) -> FlowSums:
        """Brings every pair, or those of the sample, to its optimum at [class, link] costs.

        Args:
            finish: how the searches for detours end; see csrc/newton/worker.h.
            watch: is told of the progress. Once it is late, the loading hurries to its end.
        """
        scale = self.problem.scale if scale is None else scale
        self._cost, watch = None, watch or Watch()
        memory = _MemoryWatch(self._total_pairs, self.sample_fraction if sample else 1.0)

        def poll(done: float, held: float) -> bool:
            if not self.has_shares and held > _TRIFLING_BYTES:  # later loadings add little
                memory.check(done, held)
            watch.reach(done)
            return watch.is_late()

        try:
            sums = self._native.load(cost, scale, tolerance, finish, sample, poll, self.threads)
        except _core.PairFailure as failure:
            raise InputError(self._describe_failure(*failure.args)) from None
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(str(error)) from None
        if sample and not self.has_shares:
            memory.check(1.0, sums["bytes"])
        parts = (sums["flow"], sums["diagonal"], sums["perturbation"])
        rest = [sums["imbalance"], sums["bytes"], sums["hurried"]]
        total = self.processes.sum(np.concatenate([*parts, rest]))
        flow, diagonal = total[: 2 * cost.size].reshape(2, *cost.shape)
        perturbation = total[2 * cost.size : -len(rest)]
        imbalance, self.bytes, hurried = total[-len(rest) :].tolist()
        is_optimal = not hurried and (self.has_shares or finish != "draft")
        if not sample:
            self._cost, self._scale = cost if is_optimal else None, scale
            self.has_shares = True
        by_time = self.problem.time_weight[:, None] / LINKS_IN_SERIES
        self.diagonal = self.problem.volume(diagonal * by_time)
        return FlowSums(flow, perturbation, imbalance, bool(hurried), is_optimal)

    def holds(self, cost: Floats) -> bool:
        """Whether the shares are those of these costs and the problem's own scale."""
        return (
            self._cost is not None
            and np.array_equal(self._cost, cost)
            and np.array_equal(self._scale, self.problem.scale)
        )

    def restart_products(self) -> None:
        """Makes the bits of the products that follow independent of those that came before."""
        self._native.restart_products()

    def multiply(self, cost_change: Floats, *, sample: bool = False) -> Floats:
        """H x change for each class: the fall in its flows, in vehicles, at the present shares."""
        return self.processes.sum(self._own_product(cost_change, sample))

    def volume_fall(self, time_change: Floats, *, sample: bool = False) -> Floats:
        """H x change over all classes: the fall in the volumes when link times rise."""
        cost_change = self.problem.time_weight[:, None] * time_change
        return self.processes.sum(self.problem.volume(self._own_product(cost_change, sample)))

    def dense_h(self) -> Floats | None:
        """The matrix behind `volume_fall`. None if it is too large or lies in several processes."""
        if self.processes.size > 1:
            return None
        return self._native.dense_h(self.problem.pce * self.problem.time_weight, self.threads)

    def sum_over_links(self, value: Floats) -> Floats:
        """Per pair of this process, the sum of share x value, for finite [class, link] values."""
        value = np.ascontiguousarray(np.broadcast_to(value, self.problem.usable.shape))
        return self._native.sum_over_links(value, self.threads)

    def sum_over_pairs(self, weight: Floats) -> Floats:
        """[class, link]: the sum of share x weight, for a weight per pair of this process."""
        flow = self._native.sum_over_pairs(weight)
        return self.processes.sum(flow).reshape(self.problem.usable.shape)

    def pair_costs(self) -> tuple[Floats, Floats]:
        """Per pair of this process, its perceived cost and its perturbed cost."""
        return self._native.pair_costs(self.threads)

    def used_links(self) -> int:
        """Summed over this process's pairs."""
        return self._native.used_links()

    def share_matrix(self, chosen: Flags | None = None, *, ordered: bool = True) -> "csr_array":
        """This process's pairs x the graph's links. Rows that are not `chosen` are left empty."""
        from scipy.sparse import csr_array

        shape = (len(self.problem.pairs), self.problem.graph.n_links)
        chosen = np.ones(shape[0], dtype=bool) if chosen is None else chosen
        if chosen.all():
            require_memory("the matrix of shares", 32 * self.used_links(), "load fewer pairs")
        matrix = csr_array(self._native.share_matrix(chosen), shape=shape)
        if ordered:
            matrix.sort_indices()
        return matrix

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A pickled result leaves its shares behind; they are loaded again if they are needed."""
        return type(None), ()

    def _own_product(self, cost_change: Floats, sample: bool) -> Floats:
        return self._native.multiply(cost_change, sample, self.threads).reshape(cost_change.shape)

    def _describe_failure(self, reason: str, pair: int) -> str:
        problem, zones = self.problem, zones_of(self.problem.network).ids
        pairs = problem.pairs
        return (
            f"cannot solve the pair {zones[pairs.origin[pair]]} -> {zones[pairs.destination[pair]]}"
            f" of class {problem.classes[pairs.travel_class[pair]].name}: {reason}; "
            "its costs or scales differ too widely for 16 digits, so raise the smallest scales"
        )


class _MemoryWatch:
    """Stops a first loading, of `fraction` of the pairs, if all of them will not fit."""

    def __init__(self, pairs: int, fraction: float) -> None:
        self._what, self._fraction = f"solving {pairs:,} pairs", fraction

    def check(self, done: float, held: float) -> None:
        room = int(_USABLE_MEMORY * (available_memory() + held))
        projected = _WITH_FACTORS * held / (done * self._fraction)
        weight = _FIRST_WEIGHT + (1 - _FIRST_WEIGHT) * done
        if held > room or (done > _LEAST_DONE and weight * projected > room):
            require_memory(self._what, projected, _MEMORY_REMEDY, room)


def _work(problem: Problem) -> Floats:
    return problem.pairs.hops.astype(np.float64) ** _WORK_BY_HOPS


def _same_pairs(first: Problem, second: Problem) -> bool:
    def structure(problem: Problem) -> tuple[np.ndarray, ...]:
        graph = problem.graph
        ends = (problem.pairs.travel_class, problem.origin_node, problem.destination_node)
        return (graph.tail, graph.head, problem.usable, problem.perturbation, *ends)

    return all(map(np.array_equal, structure(first), structure(second)))
