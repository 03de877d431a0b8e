"""The conditions under which the fast path runs."""

import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

from symrobust.base.budget import memory_limit
from symrobust.base.shared_settings import SharedSetting, without_scipy_warnings
from symrobust.errors import LimitError
from symrobust.model.algebra.constant_matrix import Array

EPS = sys.float_info.epsilon
# Below this order NumPy's and SciPy's separate thread pools cost more than they gain.
_THREADED_ORDER = 1000


@contextmanager
def arithmetic(order: int) -> Iterator[None]:
    """Inside this context, overflow silently gives infinities, which fail every certificate.

    An ``OverflowError`` or a ``LinAlgError`` leaves it as a ``LimitError``.
    """
    with ExitStack() as stack:
        stack.enter_context(memory_limit())
        stack.enter_context(np.errstate(all="ignore"))
        stack.enter_context(without_scipy_warnings())
        if order < _THREADED_ORDER:
            stack.enter_context(_one_thread())
        try:
            yield
        except (OverflowError, np.linalg.LinAlgError):
            raise LimitError(
                "The computation left the range of doubles. Rescale the model, or use the method "
                "'exact' if the question has one."
            ) from None


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


_one_thread = SharedSetting(lambda: _controller().limit(limits=1, user_api="blas"))


def accurate_product(A: Array, Y: Array) -> tuple[Array, Array]:
    """This returns ``A Y``, and the sizes to which its rounding is relative.

    The factors are split as by Ozaki et al. (2012), so that the leading product is exact.
    """
    bits = (52 - len(Y).bit_length()) // 2

    def leading(M: Array, axis: int) -> Array:
        exponents = np.frexp(np.abs(M).max(axis=axis, keepdims=True))[1] - bits
        return np.asarray(np.ldexp(np.rint(np.ldexp(M, -exponents)), exponents))

    head, other = leading(A, 1), leading(Y, 0)
    product = head @ other + (head @ (Y - other) + (A - head) @ Y)
    return product, np.abs(product) + np.abs(head) @ np.abs(Y - other) + np.abs(A - head) @ np.abs(
        Y
    )


def norm_bound(sizes: Array) -> float:
    """This bounds the spectral norm of any matrix with entries of these sizes (Schur's test)."""
    if not sizes.size:
        return 0.0
    return math.sqrt(sizes.sum(axis=0).max()) * math.sqrt(sizes.sum(axis=1).max())


def shared_sizes(sizes: Array) -> Array:
    """This adjusts sizes for a root of a sum of squares.

    Equal entries round alike, so they count for more.
    """
    distinct, counts = np.unique(sizes, return_counts=True)
    repeated = counts > 1
    distinct, factors = (
        np.append(distinct[repeated], np.inf),
        np.append(np.sqrt(counts[repeated]), 1),
    )
    places = np.searchsorted(distinct[:-1], sizes)
    return np.asarray(np.where(distinct[places] == sizes, sizes * factors[places], sizes))
