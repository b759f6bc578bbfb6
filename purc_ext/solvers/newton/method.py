"""The default method: a damped Newton iteration on the link volumes. See docs/newton.md."""

from contextlib import suppress

import numpy as np

from purc_ext.basics.values import Floats
from purc_ext.model.problem import Problem
from purc_ext.solvers.newton import direct
from purc_ext.solvers.newton.continuation import Continuation
from purc_ext.solvers.newton.damping import Damping
from purc_ext.solvers.newton.linear import dot
from purc_ext.solvers.newton.loader import PairLoader
from purc_ext.solvers.newton.pace import Pace
from purc_ext.solvers.newton.passes import Pass
from purc_ext.solvers.newton.step import LinearisedLoading
from purc_ext.solvers.processes import Processes
from purc_ext.solvers.protocol import Measures, Snapshot, WarmStart
from purc_ext.solvers.settings import Settings
from purc_ext.solvers.watch import OutOfTimeError, Watch

# The opening passes load the sample alone. They go on well below its own noise, since they settle
# which of two parallel roads the crowd takes, and that is dear to find out with all pairs.
_OPENING_RESIDUAL, _OPENING_ACCURACY = 0.004, 0.1
_FAR = 0.1  # a start with a smaller residual is better than the sample could make it
_MAX_OPENING_PASSES = 25
_DRAFT_RESIDUAL = 0.03  # a first pass may be a draft, whose error is well below this
# Passes at the level of rounding without a clearly lower residual, before giving up.
_PATIENCE, _CLEARLY_LOWER = 8, 0.8
_TANGENT_ACCURACY = 3e-3  # of the step to a smaller scale, which starts from a large mismatch
_SHORTEST_BACKTRACK, _LONGEST_BACKTRACK = 0.1, 0.5
_WARM_PASS = 0.5  # with its step, over the time of a first pass; for the progress bar alone


class Newton:
    """An iteration is one pass over all pairs. One that lowers the dual objective G is undone."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        processes: Processes,
        start: WarmStart | None,
        watch: Watch,
    ) -> None:
        self.converged = self.stalled = False
        self._problem, self._tol, self._watch = problem, settings.tol, watch
        shares = start.loader if start else None
        self._loader = PairLoader(problem, settings.threads, processes, shares)
        if start is None or start.residual > 1:
            start = WarmStart(np.zeros(problem.graph.n_links), residual=1.0)
        self._start = start
        self._loader.draw_sample()
        self._stage = Continuation(start.scale_factor)
        self._damping, self._pace = Damping(start.residual, start.damping), Pace(settings.tol)
        self._opening = self._in_iteration = self._direct = False
        self._lowest, self._idle_passes = np.inf, 0
        self._latest: Pass
        self._accepted: Pass | None = None  # the next step starts here

    def advance(self, most: int) -> list[Measures]:
        """Raises OutOfTimeError if the time limit cuts short any pass but the first."""
        if self._loader.is_lent:
            self._loader = self._loader.copy()
        interrupted, self._in_iteration = self._in_iteration, True
        if self._accepted is None or self._opening:
            self._open()
        elif interrupted or self._latest.sums.hurried:  # the shares are not those of any pass
            self._begin(self._accepted.volume, self._accepted.residual)
        else:
            self._iterate(self._accepted)
        self._in_iteration = False
        latest = self._latest
        self.converged = latest.is_exact and latest.residual <= self._tol
        improved = latest.residual < _CLEARLY_LOWER * self._lowest or not latest.is_rounding
        self._idle_passes = 0 if improved else self._idle_passes + 1
        self._lowest = min(self._lowest, latest.residual) if latest.is_exact else np.inf
        self.stalled = self._idle_passes >= _PATIENCE
        return [latest.measures()]

    def snapshot(self) -> Snapshot:
        latest, best = self._latest, self._accepted or self._latest
        return Snapshot(
            class_flow=latest.sums.flow,
            choice_time=latest.time,
            objective=latest.objective,
            loader=self._loader,
            restart=WarmStart(
                best.volume,
                scale_factor=best.factor,
                residual=1.0 if best.sums.hurried else min(best.residual, 1.0),
                damping=self._damping.level,
            ),
        )

    def _open(self) -> None:
        """The first pass. Before it, the sample finds the memory needed and the rough volumes."""
        volume, residual = self._start.volume, self._start.residual
        if self._loader.is_sampled and not self._loader.has_shares:
            self._opening = True
            with suppress(OutOfTimeError):
                accepted = self._begin(volume, residual)
                for _ in range(_MAX_OPENING_PASSES if residual > _FAR else 0):
                    accepted = self._iterate(accepted)
                    volume = accepted.volume
                    if accepted is self._latest and accepted.residual < _OPENING_RESIDUAL:
                        volume = self._step(accepted)[0]
                        break
            self._accepted, self._opening, self._pace = None, False, Pace(self._tol)
        self._begin(volume, residual)

    def _iterate(self, accepted: Pass) -> Pass:
        """One more pass. Returns the pass that the next starts from."""
        if accepted is not self._latest:
            return self._try(accepted, self._backtrack(accepted), None)
        stage, time = self._stage, self._problem.delay.time
        shrink = (
            stage.descend(accepted.stiffness(accepted.time), accepted.residual)
            if stage.factor > 1
            else 1.0
        )
        volume, predicted = self._step(accepted, shrink)
        if shrink < 1 or stage.follow_congestion(
            accepted.stiffness(time(volume)), accepted.residual
        ):
            return self._begin(volume, accepted.residual)
        return self._try(accepted, volume, predicted)

    def _begin(self, volume: Floats, residual: float) -> Pass:
        """A pass with nothing to compare it to, since the problem has changed."""
        self._accepted = self._latest = self._load(volume, residual)
        return self._latest

    def _try(self, old: Pass, volume: Floats, predicted: float | None) -> Pass:
        """Loads, and adapts the damping to how well the model `predicted` the gain, if it did."""
        new = self._latest = self._load(volume, old.residual)
        gain = new.gain_over(old)
        self._pace.record(old.residual, new.residual)
        if old.is_rounding or (predicted is not None and predicted <= 0):
            gain = predicted = 1.0  # it cannot be told from noise
        if predicted is not None:
            accuracy = self._pace.step_accuracy(new.residual)
            self._damping.after_step(old, new, gain / predicted, accuracy)
        if self._pace.is_slow and new.residual > self._tol:
            foreseen = self._loader.volume_fall(new.time - old.time, sample=self._opening)
            self._damping.learn(old, new, foreseen, self._pace.progress, undone=gain < 0)
        else:
            self._damping.forget()
        self._accepted = new if gain >= 0 else old
        return self._accepted

    def _load(self, volume: Floats, last_residual: float) -> Pass:
        problem, loader, factor = self._problem, self._loader, self._stage.factor
        settled = self._accepted is not None and self._accepted.is_rounding
        last = (settled or self._pace.may_end(last_residual)) and factor == 1 and not self._opening
        may_draft = loader.is_sampled and last_residual > _DRAFT_RESIDUAL
        time = problem.delay.time(volume)
        self._announce(last_residual)
        sums = loader.load(
            problem.cost(time),
            self._pace.share_tolerance(last_residual, last=last),
            scale=factor * problem.scale,
            sample=self._opening,
            finish="proved" if last else "draft" if may_draft else "calm",
            watch=self._watch,
        )
        if sums.hurried and (self._opening or self._accepted is not None):
            raise OutOfTimeError
        return Pass.of(problem, volume, time, sums, factor, last)

    def _announce(self, last_residual: float) -> None:
        later = self._pace.passes_after(last_residual, self._stage.stages_left)
        if self._opening:
            first = self._accepted is None
            full = (1 + _WARM_PASS * later) / self._loader.sample_fraction
            self._watch.begin("warming up on a sample", full if first else full / _WARM_PASS)
        elif self._accepted is None:
            self._watch.begin("first pass", _WARM_PASS * later)
        else:
            self._watch.begin("next pass", later)

    def _step(self, at: Pass, shrink: float = 1.0) -> tuple[Floats, float]:
        """The next volumes and their predicted gain, with every scale times `shrink`."""
        self._watch.begin("warming up on a sample" if self._opening else "Newton's step")
        problem, loaded = self._problem, at.loaded
        if shrink < 1:
            # To the shares, a smaller scale is the same as larger costs.
            cost = np.where(problem.usable, problem.cost(at.time), 0)
            fall = self._loader.multiply(cost * (1 / shrink - 1), sample=self._opening)
            loaded, accuracy = loaded - problem.volume(fall), _TANGENT_ACCURACY
        else:
            accuracy = _OPENING_ACCURACY if self._opening else self._pace.step_accuracy(at.residual)
        model = LinearisedLoading(
            self._loader,
            at.volume,
            loaded,
            self._damping.per_link(at),
            sharpen=1 / shrink,
            sample=self._opening,
            direct=self._direct and not self._opening,
            attend=self._attend,
        )
        step = model.solve(accuracy)
        if not self._opening:
            self._direct |= direct.is_cheaper(model.products, len(loaded), self._loader.bytes)
        return step

    def _attend(self) -> None:
        self._watch.reach()
        if self._loader.processes.any(self._watch.is_late()):
            raise OutOfTimeError

    def _backtrack(self, old: Pass) -> Floats:
        """Volumes part of the way to the failed pass, at the peak of a parabola through G."""
        rise, step = self._latest.time - old.time, self._latest.volume - old.volume
        slope = dot(old.mismatch, rise)
        peak = slope / (2 * (slope - self._latest.gain_over(old))) if slope > 0 else 0
        fraction = min(max(peak, _SHORTEST_BACKTRACK), _LONGEST_BACKTRACK)
        return old.volume + fraction * step
