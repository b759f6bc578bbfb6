"""Solving Newton's linear system by elimination, where conjugate gradients have become slow."""

import functools
from typing import Any

import numpy as np

from purc_ext.basics.values import Floats
from purc_ext.solvers.newton.linear import Response, blend

# With fewer links, products are too quick to repay the import of SciPy.
_LEAST_LINKS, _MOST_LINKS = 1000, 4000
# Assembling H costs about so many products. A product costs about as much, for each byte of the
# shares, as an elimination does for so many of the cube of the links.
_PRODUCTS_TO_ASSEMBLE, _CUBES_PER_BYTE = 20, 25


def is_cheaper(products: float, links: int, share_bytes: float) -> bool:
    """Whether elimination would have beaten so many products with the full H."""
    elimination = links**3 / (_CUBES_PER_BYTE * share_bytes)
    return _LEAST_LINKS <= links <= _MOST_LINKS and products > _PRODUCTS_TO_ASSEMBLE + elimination


def solve_directly(
    matrix: Floats, damping: Floats, diagonal: Floats, slope: Floats, right: Floats
) -> Response | None:
    """As `solve_response`, where H is the dense `matrix` plus `damping` on its diagonal.

    Returns None if rounding has made the system indefinite.
    """
    from scipy.linalg.lapack import dposv

    root = np.sqrt(slope)
    solution = root * right / (1 + slope * damping)
    coupled = np.flatnonzero(slope * matrix.diagonal())  # the other links stand alone
    system = matrix[np.ix_(coupled, coupled)]
    system *= root[coupled]
    system *= root[coupled, None]
    system[np.diag_indices(len(coupled))] += 1 + (slope * damping)[coupled]
    with _blas().limit(limits=1):  # or the bits would depend on its threads
        if len(coupled):
            known = (root * right)[coupled]
            _, solution[coupled], failed = dposv(system.T, known, lower=True, overwrite_a=True)
            if failed:
                return None
        fall = matrix @ (root * solution) + damping * root * solution
    volume = blend(solution, right - fall, diagonal, slope)
    return Response(volume, slope * volume, converged=True, products=0)


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
