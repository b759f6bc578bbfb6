"""The driver: it owns the iteration, its limits, its history and the callback."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Unpack

import numpy as np

from purc_ext.basics.options import picked
from purc_ext.basics.values import as_number, require_function
from purc_ext.errors import InputError, NotConverged, OptionError, warn
from purc_ext.model.classes import CLASS_OPTIONS, ClassKeywords, Travellers, as_classes
from purc_ext.model.delay import LONGEST_TIME
from purc_ext.model.network import Network, links_of, require_network, unknown_option
from purc_ext.model.plausibility import warn_of_overload
from purc_ext.model.problem import Problem
from purc_ext.solvers.newton.method import Newton
from purc_ext.solvers.processes import Processes
from purc_ext.solvers.protocol import Measures, Method, Snapshot, WarmStart
from purc_ext.solvers.result import Iteration, Result, Run, run_of
from purc_ext.solvers.settings import SETTINGS, SettingKeywords, Settings, make_settings
from purc_ext.solvers.start import LinkFlows, match_start
from purc_ext.solvers.thinned import thin_problem
from purc_ext.solvers.u_turns import for_other_pairs, with_eased_u_turns
from purc_ext.solvers.watch import OutOfTimeError, Watch

_log = logging.getLogger("purc_ext")


class SolverKeywords(SettingKeywords, ClassKeywords, total=False):
    """The `options` of `Solver`, for type checkers."""


class RunKeywords(SettingKeywords, total=False):
    """What a function that makes a `Solver` passes on to it, besides the fields of the classes."""

    drop_unreachable: bool
    callback: Callable[[Iteration], bool | None] | None
    group: Any


class Solver:
    """Finds the equilibrium, in one `run` or a `step` at a time.

    It takes the arguments of `assign` except `strict` and `checkpoint`, and a warm start only as a
    result. It leaves it to the caller to look at `status`.

    Attributes:
        history: one `Iteration` for each so far.
        status: as in `Result`.
        model: the model being solved, in words.
    """

    def __init__(
        self,
        network: Network,
        demand: Travellers,
        *,
        drop_unreachable: bool = False,
        warm_start: LinkFlows | None = None,
        callback: Callable[[Iteration], bool | None] | None = None,
        progress: bool = False,
        group: Any = None,
        _keep_empty: bool = False,
        **options: Unpack[SolverKeywords],
    ) -> None:
        self._started = time.perf_counter()
        require_network(network)
        if callback is not None:
            require_function("callback", callback, "iteration")
        for name in options.keys() - {*SETTINGS, *CLASS_OPTIONS}:
            known = (
                *SETTINGS,
                *CLASS_OPTIONS,
                "drop_unreachable",
                "warm_start",
                "callback",
                "progress",
            )
            raise InputError(unknown_option(name, known))
        chosen = picked(SETTINGS, options)
        classes = as_classes(demand, picked(CLASS_OPTIONS, options))
        if chosen.get("method") in (None, "newton") and any(each.time_cost for each in classes):
            warn("newton needs costs that are linear in time, so qn-agd-star solves this model")
            chosen["method"] = "qn-agd-star"
        self._settings = make_settings(**chosen)
        self._processes = Processes(group)
        self._callback = callback
        if not isinstance(progress, bool | np.bool_):
            raise OptionError(f"progress must be true or false, not {progress!r}", "progress")
        self._watch = Watch(shown=progress and self._processes.rank == 0)
        self._problem = Problem(
            network,
            classes,
            drop_unreachable=drop_unreachable,
            keep_empty=_keep_empty,
            threads=self._settings.threads,
        )
        if self._processes.size > 1:
            settings = (self._settings.tol, self._settings.max_iter, self._settings.sample or 1)
            summary = [*self._problem.summary(), *settings]
            self._processes.require_same("their network, demand or settings", summary)
        self.model = self._problem.describe()
        self._thinning = None
        if self._settings.sample is not None:
            self._thinning = thin_problem(self._problem, self._settings.sample)
            if self._thinning is None:  # the run is exact after all
                self._settings = make_settings(**chosen | {"sample": None})
            else:
                self.model += "\n" + self._thinning.describe()
        _log.info("%s", self.model)
        self.history: list[Iteration] = []
        self.status = "running"
        self._load_checked = False
        start = None if warm_start is None else match_start(self._problem, warm_start)
        solved = self._problem if self._thinning is None else self._thinning.problem
        self._method = _create_method(solved, self._settings, self._processes, start, self._watch)

    def step(self) -> Iteration:
        """Runs one more iteration, whatever the status, and returns its record."""
        with self._watching(None):
            self._advance(1)
        return self.history[-1]

    def run(self, *, pause_after: float | None = None) -> Result:
        """Iterates until the status is no longer "running", or for `pause_after` seconds."""
        if pause_after is not None:
            pause_after = as_number("pause_after", pause_after, may_be_zero=True)
        began = time.perf_counter()
        with self._watching(self._settings.time_limit):
            while self.status == "running":
                self._advance(self._settings.max_iter - len(self.history))
                if pause_after is not None and self._processes.any(
                    time.perf_counter() - began >= pause_after
                ):
                    break
        return self.result()

    def result(self) -> Result:
        """The flows so far. It takes the first step if none has been taken."""
        last = self.history[-1] if self.history else self.step()
        snapshot = self._method.snapshot()
        problem = snapshot.problem or self._problem
        sample = thinned = None
        if self._thinning is not None:
            ended = self.status == "converged"
            sample = self._thinning.summarise(
                snapshot if ended else None, self._settings.threads, self._processes
            )
            # Its shares are those of the thinned pairs, which no analysis by pair may see.
            solved = snapshot.problem or self._thinning.problem
            thinned = Run(solved, self._settings, snapshot, self._processes)
            problem, snapshot = self._problem, for_other_pairs(snapshot, self._problem)
        network, graph = problem.network, problem.graph
        volume = problem.volume(snapshot.class_flow)
        closed = np.isinf(network.free_flow_time)
        link_time = graph.gather(problem.delay.time(volume))
        if self.status == "converged":
            remedy = "check its capacity and beta"
            links_of(network).require(
                link_time < LONGEST_TIME, "the time must not overflow", link_time, remedy
            )
            if not self._load_checked:
                self._load_checked = True
                warn_of_overload(network, graph.gather(volume), link_time)
        return Result(
            flow=graph.gather(volume),
            time=np.where(closed, np.inf, link_time),
            class_flow={
                each.name: graph.gather(flow)
                for each, flow in zip(problem.classes, snapshot.class_flow, strict=True)
            },
            status=self.status,
            method=self._settings.method,
            iterations=last.iteration,
            seconds=time.perf_counter() - self._started,
            objective=snapshot.objective,
            residual=last.residual,
            gap=last.gap,
            r1=last.r1,
            r2=last.r2,
            history=list(self.history),
            trips=problem.trips,
            model=self.model,
            sample=sample,
            _run=Run(problem, self._settings, snapshot, self._processes, thinned),
        )

    @contextmanager
    def _watching(self, time_limit: float | None) -> Iterator[None]:
        self._watch.deadline = self._started + (time_limit or math.inf)
        try:
            yield
        finally:
            self._watch.close()

    def _advance(self, most: int) -> None:
        try:
            batch = self._method.advance(most)
        except OutOfTimeError:
            self.status = "time_limit"
            return
        seconds = time.perf_counter() - self._started
        first = len(self.history)
        for measures in batch:
            record = Iteration(iteration=len(self.history) + 1, seconds=seconds, **vars(measures))
            self.history.append(record)
        self._watch.record(len(self.history), self.history[-1])
        stopped = False
        if self._callback is not None:
            answers = [self._callback(record) for record in self.history[first:]]
            stopped = any(isinstance(each, bool | np.bool_) and each for each in answers)
        late = time.perf_counter() - self._started >= (self._settings.time_limit or math.inf)
        if self._processes.size > 1:  # clocks and callbacks differ between processes
            stopped, late = self._processes.sum(np.array([stopped, late], dtype=float)) > 0
        reasons = {
            "converged": self._method.converged,
            "stalled": self._method.stalled,
            "stopped": stopped,
            "max_iter": len(self.history) >= self._settings.max_iter,
            "time_limit": late,
        }
        self.status = next((status for status, holds in reasons.items() if holds), "running")


def problem_of(solver: Solver) -> Problem:
    return solver._problem  # noqa: SLF001


def require_converged(result: Result) -> Result:
    if not result.converged:
        raise NotConverged(explain_stop(result), result)
    return result


def refuse_sample(options: dict[str, Any], what: str) -> None:
    if options.get("sample") is not None:
        message = f"{what} needs exact flows, since a thinning jumps when trips change; leave "
        raise OptionError(f"{message}sample out", "sample")


def explain_stop(result: Result, spell: Callable[[str], str] = str) -> str:
    """Why a result is not converged, and what to do about it. `spell` writes an option's name."""
    tol = spell("tol")
    measure = (
        f"R1 is {result.r1:.1e} and R2 is {result.r2:.1e}"
        if result.residual is None
        else f"the residual is {result.residual:.1e}"
    )
    remedy = {
        "max_iter": f"raise {spell('max_iter')} or loosen {tol}",
        "time_limit": f"raise {spell('time_limit')} or loosen {tol}",
        "stalled": f"the method makes no more progress, so loosen {tol}",
        "stopped": "the callback stopped the run",
    }.get(result.status, "it is still running")
    return (
        f"not converged: {measure} after {result.iterations:,} iterations of {result.method}, "
        f"against {tol}={run_of(result).settings.tol:g}; {remedy}"
    )


def _create_method(
    problem: Problem,
    settings: Settings,
    processes: Processes,
    start: WarmStart | None,
    watch: Watch,
) -> Method:
    """Imports on demand, since only the paper's methods need torch."""
    if not len(problem.pairs):
        warn("there are no trips to assign, so every flow is 0")
        return _NoTrips(problem)
    if settings.method == "newton":

        def newton(problem: Problem, start: WarmStart | None) -> Method:
            return Newton(problem, settings, processes, start, watch)

        return with_eased_u_turns(problem, start, settings.threads, newton)
    if settings.method == "tos":
        from purc_ext.solvers.tos import ThreeOperatorSplitting

        return ThreeOperatorSplitting(problem, settings, processes, start)
    from purc_ext.solvers.dual.method import DualMethod

    return DualMethod(problem, settings, processes, start)


class _NoTrips:
    converged, stalled = True, False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def advance(self, most: int) -> list[Measures]:
        return [Measures(r1=0.0, r2=0.0, residual=0.0, gap=0.0, objective=0.0)]

    def snapshot(self) -> Snapshot:
        flow = np.zeros(self._problem.usable.shape)
        return Snapshot(class_flow=flow, choice_time=self._problem.empty_time, objective=0.0)
