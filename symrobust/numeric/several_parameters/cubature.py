"""Means over boxes by Gauss rules: with a bound for quotients, and else with an estimate."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev, legendre

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array

EPS = sys.float_info.epsilon
_ORDERS = (2, 3, 4, 6, 8, 11, 15, 21, 29, 40, 56)
# The most points of one rule: for a function that is dear, and for polynomials.
_MOST_SAMPLES, _MOST_VALUES = 20_000, 20_000_000
_REPLICATES = 8
# Bernstein ellipses, each by the sum of its semi-axes.
_ELLIPSES = (1.2, 1.4, 1.7, 2.2, 3.0, 4.5, 7.0, 12.0, 25.0, 80.0, 1e3, 1e6)
# A cell that needs this many more nodes on an axis than its degree is better cut.
_MOST_NODES = 40


def mean_of_quotient(top: Array, bottom: Array, rtol: float, budget: Budget) -> tuple[Array, Array]:
    """This returns each cell's mean and a bound on the rule's error, from Bernstein coefficients.

    ``bottom`` must be positive. The bound is that of Gauss quadrature for a function that is
    analytic in a Bernstein ellipse (Trefethen 2013, Theorem 19.3). A product rule errs by at most
    the sum of its factors' errors, since its weights are positive. The bound leaves out the
    rounding of the rule's sum, and is infinite where a cell should be cut first.
    """
    count, shape = len(top), top.shape[1:]
    means, errors = np.zeros(count), np.zeros(count)
    axes = tuple(range(1, top.ndim))
    aims = rtol * np.abs(top).mean(axes) / bottom.max(axes) / len(shape)
    orders = np.ones((count, len(shape)))
    for axis in (axis for axis, length in enumerate(shape) if count and length > 1):
        budget.check()
        orders[:, axis], error = _nodes_needed(top, bottom, axis + 1, aims)
        errors += error
    fits = (orders <= _MOST_NODES + np.array(shape)).all(axis=1)
    fits &= np.maximum(orders, shape).prod(axis=1) <= _MOST_VALUES
    errors[~fits], pending = np.inf, np.flatnonzero(fits)
    while len(pending):
        budget.check()
        sizes = np.maximum.accumulate(np.maximum(orders[pending], shape)).prod(axis=1)
        taken = max(1, int((sizes * np.arange(1, len(pending) + 1) <= _MOST_VALUES).sum()))
        cells, pending = pending[:taken], pending[taken:]
        used = orders[cells].max(axis=0).astype(int).tolist()
        values = _at_nodes(top[cells], used) / _at_nodes(bottom[cells], used)
        means[cells] = reduce(lambda v, n: v @ _rule(n)[1], reversed(used), values)
    return means, errors


def _nodes_needed(top: Array, bottom: Array, axis: int, aims: Array) -> tuple[Array, Array]:
    """For each cell, the nodes on this axis that meet its aim, and the bound on their error.

    If a function is at most M on the Bernstein ellipse rho, the mean by n >= 2 Gauss nodes errs
    by at most ``32/15 M rho^(2 - 2n) / (rho^2 - 1)`` (Trefethen 2013, Theorem 19.3). On that
    ellipse ``abs(T_k) <= cosh(k log rho)``. The other variables only take convex combinations
    of the coefficients, so the largest ratio of two that belong together is such an M.
    """
    length = top.shape[axis]

    def series(coefficients: Array) -> tuple[Array, Array]:
        rows = np.moveaxis(coefficients, axis, -1).reshape(len(top), -1, length)
        found = rows @ _to_chebyshev(length)
        return found, np.abs(found) + 4 * length * EPS * np.abs(rows).max(axis=2, keepdims=True)

    (_, above), (below, sizes) = series(top), series(bottom)
    orders, errors = np.full(len(top), np.inf), np.full(len(top), np.inf)
    # On a wide ellipse, a high degree magnifies the rounding of the coefficients too much.
    narrow = [math.exp(x / length) for x in (4, 10, 20) if x / length < math.log(_ELLIPSES[1])]
    for rho in (rho for rho in (*narrow, *_ELLIPSES) if length * math.log(rho) < 600):
        growth = np.cosh(np.arange(length) * math.log(rho))
        least = 2 * below[..., 0] - sizes @ growth
        with np.errstate(all="ignore"):
            bound = np.where(least > 0, above @ growth / least, np.inf).max(axis=1)
            bound *= 32 / 15 / (rho**2 - 1)
            needed = np.fmax(2, np.ceil(1 + np.log(bound / aims) / (2 * math.log(rho))))
            better = (needed < orders) & np.isfinite(bound)
            errors[better] = (bound * rho ** (2 - 2 * needed))[better]
        orders[better] = needed[better]
    return orders, errors


@lru_cache(maxsize=64)
def _to_chebyshev(length: int) -> Array:
    """Row j holds the Chebyshev coefficients of the j-th Bernstein polynomial."""
    nodes = chebyshev.chebpts1(length)
    inverse = chebyshev.chebvander(nodes, length - 1) * np.append(1, [2] * (length - 1)) / length
    return np.asarray(_basis(length - 1, (nodes + 1) / 2).T @ inverse)


def sampled_means(
    function: Callable[[Array], Array], degrees: list[int]
) -> Iterator[tuple[Array, Array]]:
    """This yields ever better estimates of the means on the unit box, with estimated errors.

    The rules are exact for polynomials of these degrees. Two of them can agree by chance, so the
    change before the last counts too.
    """
    rules = [[order + degree // 2 for degree in degrees] for order in _ORDERS]
    rules = [orders for orders in rules if math.prod(orders) <= _MOST_SAMPLES]
    if len(rules) <= 3:
        yield from _by_sobol_points(function, len(degrees))
        return
    means: list[Array] = []
    for orders in rules:
        nodes, weights = (product(*part) for part in zip(*map(_rule, orders), strict=True))
        terms = [function(np.array(x)) * math.prod(w) for x, w in zip(nodes, weights, strict=True)]
        means.append(np.sum(terms, axis=0))
        if len(means) > 2:
            before, last = np.abs(np.diff(means[-3:], axis=0))
            yield means[-1], 2 * np.maximum(last, np.minimum(before, before**2 / means[-1]))


def _by_sobol_points(
    function: Callable[[Array], Array], count: int
) -> Iterator[tuple[Array, Array]]:
    """Many parameters: the error is six standard errors of independently scrambled sequences."""
    from scipy.stats import qmc

    engines = [qmc.Sobol(count, seed=seed) for seed in range(_REPLICATES)]
    sums, taken = np.zeros(()), 0
    while 2 * taken * _REPLICATES <= _MOST_SAMPLES:
        more = taken or 16
        sums = sums + [np.sum([function(x) for x in e.random(more)], axis=0) for e in engines]
        taken += more
        yield sums.mean(axis=0) / taken, 6 * sums.std(0, ddof=1) / taken / math.sqrt(_REPLICATES)


@lru_cache(maxsize=64)
def _rule(order: int) -> tuple[Array, Array]:
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def _at_nodes(coefficients: Array, orders: list[int]) -> Array:
    for order in orders:
        basis = _basis(coefficients.shape[1] - 1, _rule(order)[0])
        coefficients = np.tensordot(coefficients, basis, (1, 1))
    return coefficients


def _basis(degree: int, points: Array) -> Array:
    """The Bernstein polynomials, with a row for each point."""
    t, powers = points[:, None], np.arange(degree + 1)
    binomials = [float(math.comb(degree, j)) for j in powers]
    return np.asarray(binomials * t**powers * (1 - t) ** (degree - powers))
