"""The linear system behind Newton's step and the derivatives: (I + H C) change = right."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from purc_ext import _core
from purc_ext.basics.values import Floats

# Volume put on one link changes its time, and that moves flow on every link of the routes through
# it. Summed over those, the knock-on is some tens of times what H's diagonal shows.
_KNOCK_ON = 30

# Not BLAS, whose threads would fight ours and make the bits depend on their number.
dot: Callable[[Floats, Floats], float] = _core.dot


def absorbable(slope: Floats, diagonal: Floats) -> Floats:
    """Per link, the part of a mismatch that can join its volume without making a larger one."""
    return 1 / (1 + _KNOCK_ON * slope * diagonal)


@dataclass(frozen=True, eq=False)
class Response:
    volume: Floats  # the change in volume
    time: Floats  # the change in time, C x volume
    converged: bool
    products: int


def solve_response(
    multiply: Callable[[Floats], Floats],
    diagonal: Floats,
    slope: Floats,
    right: Floats,
    *,
    tol: float,
    max_products: int,
    relative_to_answer: bool = False,
) -> Response:
    """Conjugate gradients on I + S H S, with S = sqrt(C).

    Args:
        multiply: by H, which is symmetric and positive semidefinite.
        diagonal: a rough estimate of that of H.
        slope: C, the derivative of each link's time by its volume.
        tol: bounds the residual relative to the first one; or with `relative_to_answer`, to the
            answer, whose error it then bounds too, since no eigenvalue is below 1.
    """
    root = np.sqrt(slope)
    scaling = 1 + slope * diagonal
    residual = root * right
    solution, fall = np.zeros(len(right)), np.zeros(len(right))
    direction = residual / scaling
    size = first_size = dot(residual, direction)
    products = 0

    def converged() -> bool:
        if relative_to_answer:
            return dot(residual, residual) <= tol**2 * dot(solution, solution)
        return size <= tol**2 * first_size

    while not converged() and products < max_products:
        product = multiply(root * direction)
        products += 1
        image = direction + root * product
        curvature = dot(direction, image)
        if not curvature > 0:  # rounding has taken over
            break
        length = size / curvature
        solution += length * direction
        fall += length * product
        residual -= length * image
        scaled = residual / scaling
        size, previous = dot(residual, scaled), size
        direction = scaled + size / previous * direction
    volume = blend(solution, right - fall, diagonal, slope)
    return Response(volume, slope * volume, converged(), products)


def blend(solution: Floats, left: Floats, diagonal: Floats, slope: Floats) -> Floats:
    """The change in volume, which is both solution / S and `left`: right - H S solution.

    The first is accurate on congested links and the second on free ones.
    """
    return absorbable(slope, diagonal) * (_KNOCK_ON * np.sqrt(slope) * diagonal * solution + left)
