"""How far Newton's step is trusted.

H knows only the routes in use. The damping adds to its diagonal for those that a step may open.
"""

import numpy as np

from purc_ext.basics.values import Floats
from purc_ext.solvers.newton.loader import LINKS_IN_SERIES
from purc_ext.solvers.newton.passes import Pass

# The first level is the residual of the starting volumes, within these bounds.
_LEAST_FIRST, _MOST_FIRST = 0.01, 0.2
# A step is judged by its gain over the gain predicted. A poor one raises the level.
_POOR, _AFTER_POOR = 0.25, 6.0
_GOOD = 0.7
# The drag is the part of the residual that the damping itself leaves. After a good step the level
# falls, by at most a factor, until the drag is this part of what the next step is to leave.
_DRAG, _LEAST_FACTOR = 0.1, 0.03
_LARGEST = 1e6

# A link whose time moved by less than this part of its scale missed because of its neighbours.
_LEAST_RISE = 0.1
_MOST_OWN = 15.0  # in rivalries
# A link keeps this part of its own damping for the next pass if its mismatch has grown. The others
# keep less as the residual falls faster, so that the convergence stays quadratic.
_MOST_KEPT, _GROWN, _KEPT_BY_PROGRESS = 0.5, 1.0, 2.0


class Damping:
    """A level for all links, and more on those where recent steps met a switch of routes."""

    def __init__(self, residual: float, level: float | None) -> None:
        self.level = min(level or min(max(residual, _LEAST_FIRST), _MOST_FIRST), _LARGEST)
        self._common: Floats | float = 0.0
        self._own: Floats | float = 0.0

    def per_link(self, at: Pass) -> Floats:
        # The volume that a unit of time would move off a link, if all its trips had a rival route.
        rivalry = np.maximum(at.loaded, at.volume) / (LINKS_IN_SERIES * at.time_scale)
        self._common = self.level * rivalry
        return self._common + np.minimum(self._own, _MOST_OWN * rivalry)

    def after_step(self, old: Pass, new: Pass, ratio: float, next_accuracy: float) -> None:
        """`ratio` is the gain over the gain predicted."""
        if ratio < _POOR:
            self.level = min(_AFTER_POOR * self.level, _LARGEST)
        elif ratio > _GOOD:
            drag = float(np.abs(self._common * (new.time - old.time)).sum())
            allowed = _DRAG * next_accuracy * float(np.abs(old.mismatch).sum())
            if drag > allowed:
                self.level *= max(allowed / drag, _LEAST_FACTOR)

    def learn(
        self, old: Pass, new: Pass, foreseen: Floats, progress: float, *, undone: bool
    ) -> None:
        """Takes the secant where the step overshot. `foreseen` is H x the rise in the times.

        Where two roads run side by side, thousands of pairs switch within a narrow range of time.
        H is small on both sides of that range, so Newton's steps would jump to and fro across it.
        """
        rise = new.time - old.time
        miss = old.loaded - new.loaded - foreseen
        secant = np.maximum(miss * rise, 0) / (rise**2 + (_LEAST_RISE * new.time_scale) ** 2)
        grew = np.abs(new.mismatch) > _GROWN * np.abs(old.mismatch)
        fading = np.where(grew, _MOST_KEPT, min(_KEPT_BY_PROGRESS * progress**2, _MOST_KEPT))
        kept = 1 if undone else fading
        self._own = np.maximum(secant * (new.mismatch * rise < 0), kept * self._own)

    def forget(self) -> None:
        self._own = 0.0
