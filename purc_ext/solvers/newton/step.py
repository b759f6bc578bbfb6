"""Newton's step: the equilibrium of the true delay functions with the loading linearised."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from purc_ext.basics.values import Floats
from purc_ext.solvers.newton.direct import solve_directly
from purc_ext.solvers.newton.linear import absorbable, dot, solve_response
from purc_ext.solvers.newton.loader import PairLoader

_MAX_ROUNDS = 12
# Without a sample every product is a full one, and so many times the goal is not worth a round.
_NEAR_GOAL = 2.5
_MAX_PRODUCTS = 2000  # in a round
# A round solves no closer than this: the curve of the delays, or the sample's error, would undo it.
_CLOSEST, _CLOSEST_BY_SAMPLE = 0.003, 0.1
# The sample's H is given up if so many rounds with it leave more than this of the mismatch.
_TRIAL_ROUNDS, _UNGUIDED = 6, 0.3
_LENGTHS = (1, 0.25, 0.05, 0.005)  # of a round's move, tried in turn
_CLEARLY_SMALLER = 0.1
_TRUSTED = 0.3  # the part of the mismatch that a round with a good guide leaves

_Product = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class _Trial:
    """A point of the model, per link."""

    volume: Floats
    time: Floats
    slope: Floats
    fall: Floats  # H x (time - the time at the start)
    mismatch: Floats  # the linearised loading less the volume
    gain: float  # in the dual objective, as the damped model predicts it

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.mismatch).sum())


class _LearningH:
    """The sample's H, corrected by BFGS updates to agree with the products by the full one."""

    def __init__(self, of_sample: _Product) -> None:
        self._of_sample = of_sample
        self._corrections: list[tuple[Floats, float]] = []

    def multiply(self, change: Floats) -> Floats:
        product = self._of_sample(change)
        for vector, weight in self._corrections:
            product += weight * dot(vector, change) * vector
        return product

    def learn(self, change: Floats, product: Floats) -> None:
        guess = self.multiply(change)
        guessed, found = dot(change, guess), dot(change, product)
        if guessed > 0 and found > 0:
            self._corrections += [(guess, -1 / guessed), (product, 1 / found)]


class LinearisedLoading:
    """The model y = X - (H + damping)(time(y) - time(v)) about the loaded volumes X at v.

    The loader must hold the shares behind X.

    Args:
        sharpen: multiplies H, as dividing every scale by it would.
        sample: X is an estimate from the sample, and the other pairs are not loaded.
        direct: solves by elimination, if H can be had as a dense matrix.
        attend: is called before each product, and may raise.
    """

    def __init__(
        self,
        loader: PairLoader,
        volume: Floats,
        loaded: Floats,
        damping: Floats,
        *,
        sharpen: float,
        sample: bool,
        direct: bool,
        attend: Callable[[], None],
    ) -> None:
        self._loader, self._sharpen, self._sample, self._attend = loader, sharpen, sample, attend
        self.products = 0.0  # one with the sample counts for its fraction
        self._matrix = loader.dense_h() if direct else None
        if self._matrix is not None:
            self._matrix *= sharpen
        self._delay = loader.problem.delay
        self._damping, self._diagonal = damping, sharpen * loader.diagonal + damping
        time, slope = self._delay.time_and_slope(volume)
        self._start = _Trial(volume, time, slope, np.zeros(len(time)), loaded - volume, 0.0)

    def solve(self, accuracy: float) -> tuple[Floats, float]:
        """Volumes with `accuracy` times the first mismatch, and the gain predicted for them."""
        point, rounds, goal = self._start, range(_MAX_ROUNDS), accuracy * self._start.size
        if self._loader.is_sampled and not self._sample and self._matrix is None:
            point, rounds = self._guided_rounds(goal)
        for count in rounds:
            if point.size <= (_NEAR_GOAL if count and not self._loader.is_sampled else 1) * goal:
                break
            tol = max(goal / point.size / 2, _CLOSEST)
            if (better := self._improve(point, self._multiply, tol, self._multiply)) is None:
                break
            point = better
        rise = point.time - self._start.time
        volume = np.maximum(point.volume + self._absorbed(point), 0)
        return volume, point.gain + dot(self._damping * rise, rise) / 2

    def _guided_rounds(self, goal: float) -> tuple[_Trial, range]:
        """Each round solves with the H of the sample, and checks the result with that of all pairs.

        Returns the last point, and the rounds still to take if the sample had to be given up.
        """
        point, contraction = self._start, 1.0
        guide = _LearningH(lambda change: self._multiply(change, sample=True))
        for count in range(1, _MAX_ROUNDS + 1):
            if point.size <= goal:
                break
            tol = max(goal / point.size / 2, _CLOSEST_BY_SAMPLE)
            # The pass itself checks a last round, if the one before showed the guide to be good.
            trusted = contraction < _TRUSTED and contraction * point.size <= goal
            check = guide.multiply if trusted else self._multiply
            better = self._improve(point, guide.multiply, tol, check)
            if not better or (
                count >= _TRIAL_ROUNDS and better.size > _UNGUIDED * self._start.size
            ):
                self._loader.stop_sampling()
                return better or point, range(count, _MAX_ROUNDS)
            if trusted:
                return better, range(0)
            guide.learn(better.time - point.time, better.fall - point.fall)
            point, contraction = better, better.size / point.size
        return point, range(0)

    def _absorbed(self, point: _Trial) -> Floats:
        """The mismatch on free links costs nothing to correct, if they stay free."""
        filled = np.maximum(point.volume + point.mismatch, 0)
        slope = np.maximum(point.slope, self._delay.time_and_slope(filled)[1])
        return point.mismatch * absorbable(slope, self._diagonal)

    def _improve(
        self, point: _Trial, multiply: _Product, tol: float, check: _Product
    ) -> _Trial | None:
        system = (self._diagonal, point.slope, point.mismatch)
        response = None
        if self._matrix is not None:
            response = solve_directly(self._matrix, self._damping, *system)
        response = response or solve_response(
            multiply, *system, tol=tol, max_products=_MAX_PRODUCTS
        )
        for length in _LENGTHS:
            trial = self._evaluate(self._move(point, length * response.volume), point, check)
            # Near the solution the gain drowns in rounding, and only the mismatch can tell.
            if trial.gain > point.gain or trial.size < _CLEARLY_SMALLER * point.size:
                return trial
        return None

    def _multiply(self, change: Floats, *, sample: bool = False) -> Floats:
        self._attend()
        self.products += self._loader.sample_fraction if sample or self._sample else 1
        fall = self._loader.volume_fall(change, sample=sample or self._sample)
        return self._sharpen * fall + self._damping * change

    def _move(self, point: _Trial, change: Floats) -> Floats:
        """Goes straight in volume + diagonal x time, which tames both however steep the delay."""
        straight = point.volume + change
        target = straight + self._diagonal * (point.time + point.slope * change)
        return self._delay.balance(target, self._diagonal, straight)

    def _evaluate(self, volume: Floats, before: _Trial, multiply: _Product) -> _Trial:
        """The point at `volume`, reached from `before`."""
        time, slope = self._delay.time_and_slope(volume)
        rise = time - before.time
        fall = multiply(rise)
        congestion = self._delay.excess(volume, before.volume).sum()
        gain = before.gain + dot(before.mismatch - fall / 2, rise) - congestion
        mismatch = before.mismatch - fall - (volume - before.volume)
        return _Trial(volume, time, slope, before.fall + fall, mismatch, gain)
