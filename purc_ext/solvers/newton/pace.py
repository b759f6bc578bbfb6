"""What the next pass is expected to reach, which sets how accurate its step and shares must be."""

import math

from purc_ext.solvers.newton.loader import EXACT

# Progress is a residual over the one before. Each pass is expected to beat the last one's by
# _SPEED_UP, but not Newton's limit, at which it equals the residual.
_SPEED_UP, _SLOWEST = 0.25, 0.08
_FIRST_PROGRESS = 0.1
_SLOW = 0.05  # progress worse than this means that H has missed something
# A pass that is expected within _REACH x tol aims at _AIM x tol instead, and may be the last.
_REACH, _AIM = 5.0, 0.3
# The error allowed in a share is a multiple of a power of the expected residual, up to a bound. It
# is met in the worst lane and on the worst link, so the flows are far closer than that.
_SHARES_FACTOR, _SHARES_POWER, _ROUGHEST_SHARES = 10.0, 1.5, 1e-3
_LAST_SHARES, _ROUGHEST_LAST_SHARES = 0.01, 1e-4  # the first is a part of tol
# For the progress bar alone.
_DIGITS_PER_PASS, _PASSES_PER_STAGE = 1.0, 7


class Pace:
    """Each method takes the residual of the pass that the next one starts from."""

    def __init__(self, tol: float) -> None:
        self._tol, self.progress = tol, _FIRST_PROGRESS

    def record(self, old_residual: float, residual: float) -> None:
        self.progress = min(residual / (old_residual or 1), 1)

    @property
    def is_slow(self) -> bool:
        return self.progress > _SLOW

    def step_accuracy(self, residual: float) -> float:
        if self.may_end(residual):
            return min(_AIM * self._tol / (residual or 1), _SLOWEST)
        return self._next_progress(residual)

    def may_end(self, residual: float) -> bool:
        return residual * self._next_progress(residual) < _REACH * self._tol

    def share_tolerance(self, residual: float, *, last: bool) -> float:
        if last:
            return max(min(_LAST_SHARES * self._tol, _ROUGHEST_LAST_SHARES), EXACT)
        expected = residual * self._next_progress(residual)
        return max(min(_SHARES_FACTOR * expected**_SHARES_POWER, _ROUGHEST_SHARES), EXACT)

    def passes_after(self, residual: float, stages: float) -> float:
        """A guess at how many passes will follow the next."""
        expected = max(residual * self._next_progress(residual), self._tol)
        return math.log10(expected / self._tol) / _DIGITS_PER_PASS + _PASSES_PER_STAGE * stages

    def _next_progress(self, residual: float) -> float:
        return min(max(_SPEED_UP * self.progress, residual), _SLOWEST)
