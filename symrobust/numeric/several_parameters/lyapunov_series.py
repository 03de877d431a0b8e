"""A Lyapunov matrix as a sparse power series in many parameters, for a model in fractional form.

Every coefficient solves an equation with the same Schur form. Monomials that matter little are left
out, and a constant slack Q makes up for them. Q has a series of its own, so it is found by a fixed
point iteration. Nothing here is a proof.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.several_parameters.fractional import FractionalModel

Indices = NDArray[np.int64]
_MOST_DEGREE, _MOST_PASSES = 40, 8
# The slack is this many times what the last pass called for. It keeps a share of its old value,
# since the next pass may leave out other monomials.
_SURPLUS, _MEMORY = 1.15, 0.2


class Series(NamedTuple):
    """The first six fields are those of the check's certificate.

    ``slack`` is about what the missing monomials add to the bound on the squared norm, and
    ``shares`` says how much of that each parameter causes. Unless it ``holds``, Q was too small.
    """

    exponents: Indices
    parents: Indices
    P: Array
    cost: Array
    multipliers: tuple[Array, Array]
    weights: tuple[Array, Array]
    slack: float
    shares: Array
    is_cut_short: bool
    holds: bool = False


class _Form:
    """One quadratic form, on vectors whose last part is ``t Z v``, with a covariance for those."""

    def __init__(self, Z: Array, labels: Indices, free: Array) -> None:
        self.Z, self.labels, self.free = Z, labels, len(free)
        covariance = scipy.linalg.block_diag(free, np.diag(_variances(Z, free)))
        self.factor = np.linalg.cholesky(covariance + 1e-12 * np.diag(covariance.diagonal()))
        self.sizes = np.maximum(np.linalg.norm(Z @ self.factor, axis=1), 1e-100)
        undo = np.linalg.inv(self.factor)
        # A slack that adds 1 to the bound, evenly in all directions.
        self.even = undo.T @ undo / max(len(undo), 1)

    def multipliers(self, F: Array) -> Array:
        """These cancel the rows and columns of w."""
        N = F[:, self.free :].copy()
        N[:, :, self.free :] /= 2
        return N

    def passed_on(self, N: Array, children: Indices, count: int) -> Array:
        """These are the terms that N gives to the monomials of the next degree."""
        rows = np.zeros((count + 1, *self.Z.shape))
        rows[children[:, self.labels], np.arange(len(self.labels))] = N
        half = self.Z.T @ rows[:-1]
        return np.asarray(half + half.swapaxes(1, 2))

    def left_over(self, N: Array, weights: Array, is_left: NDArray[np.bool_]) -> Array:
        """This is the slack that the products without a monomial call for."""
        is_left = is_left[:, self.labels] & N.any(axis=2)
        rows = N[is_left] * weights[is_left][:, None]
        return np.asarray(rows.T @ rows + (self.Z.T * (is_left / weights**2).sum(axis=0)) @ self.Z)


class SeriesSearch:
    """This proposes series for the cube from -1 to 1, whose centre must seem stable."""

    def __init__(self, model: FractionalModel, budget: Budget) -> None:
        S, n, labels, direct = model.S, model.states, model.labels, model.direct
        order, self._model, self._budget = n + len(labels), model, budget
        inputs = np.append(np.arange(order, S.shape[1]), n + direct)
        self._F, self._G = S[:n, :order], S[:n, inputs]
        H, D = S[order:, :order], S[order:, inputs] * model.discrete
        self._constants = H.T @ H, D.T @ D
        self._T, self._U = scipy.linalg.schur(S[:n, :n], "complex")
        second = _Form(S[np.ix_(n + direct, inputs)], labels[direct], np.eye(S.shape[1] - order))
        driven = self._G @ second.factor
        first = _Form(S[n:order, :order], labels, self._covariance(driven @ driven.T))
        self._forms = first, second
        self._keys = np.random.default_rng(0).integers(2**56, size=model.parameters)

    def find(self, goal: float, most_terms: int) -> Series:
        """This aims at a slack of ``goal``, with about so many monomials at most."""
        # Where only stability is asked, the slack costs nothing, and is the equation's source.
        least = goal / 8 if self._forms[1].free else 4 * goal
        slacks, excess = [form.even * least for form in self._forms], np.inf
        for index in range(_MOST_PASSES):
            series, needs = self._series(slacks, goal / 2 ** max(index + 2, 3), most_terms)
            before, excess = excess, max(map(_excess, needs, slacks))
            if excess < 0.99:
                return series._replace(holds=True)
            is_settling = excess < max(1 + (before - 1) / 2, 1.1)
            if excess == np.inf or (index > 1 and series.is_cut_short and not is_settling):
                break
            floor = max(series.slack / 10, least)
            slacks = [
                _SURPLUS * need + _MEMORY * slack + floor * form.even
                for need, slack, form in zip(needs, slacks, self._forms, strict=True)
            ]
        return series

    def _series(
        self, slacks: list[Array], spare: float, most_terms: int
    ) -> tuple[Series, list[Array]]:
        forms, count = self._forms, self._model.parameters
        F = [(M + Q)[None] for M, Q in zip(self._constants, slacks, strict=True)]
        exponents, parents = np.zeros((1, count), np.int64), np.full((1, count), -1)
        needs, shares = [0 * Q for Q in slacks], np.zeros(count)
        levels: list[tuple[np.ndarray, ...]] = []
        sums: list[float] = []
        total, slack, is_cut_short = 0, 0.0, False
        while len(exponents):
            self._budget.check()
            P = self._completed(F)
            N = [form.multipliers(M) for form, M in zip(forms, F, strict=True)]
            values, weights = np.zeros(exponents.shape), []
            for form, rows in zip(forms, N, strict=True):
                lengths = np.linalg.norm(rows @ form.factor, axis=2)
                values += 2 * (lengths * form.sizes) @ np.eye(count)[form.labels]
                weights.append(np.sqrt(form.sizes / (lengths + 1e-100)).clip(1e-100, 1e100))
            cost = F[1][:, : forms[1].free, : forms[1].free]
            levels.append((exponents, parents, P, cost, *N, *weights))
            start, total = total, total + len(exponents)
            sums.append(values.sum())
            diverges = len(sums) > 5 and sums[-1] > max(sums[-4:-2])
            room = 0 if diverges or len(sums) > _MOST_DEGREE else (most_terms - total) // 2
            children, is_full = self._children(exponents, values, spare, room)
            is_cut_short, left = is_cut_short or is_full, values * (children < 0)
            slack += left.sum()
            shares += (left.sum(axis=1) @ exponents + left.sum(axis=0)) / len(levels)
            size = int(children.max()) + 1
            for index, form in enumerate(forms):
                needs[index] += form.left_over(N[index], weights[index], children < 0)
                F[index] = form.passed_on(N[index], children, size)
            sources, axes = np.nonzero(children >= 0)
            parents, grown = np.full((size, count), -1), np.zeros((size, count), np.int64)
            parents[children[sources, axes], axes] = start + sources
            grown[children[sources, axes]] = exponents[sources] + np.eye(count, dtype=int)[axes]
            exponents = grown
        a, b, P, cost, *rest = map(np.concatenate, zip(*levels, strict=True))
        pairs = (rest[0], rest[1]), (rest[2], rest[3])
        return Series(a, b, P, cost, *pairs, slack, shares, is_cut_short), needs

    def _children(
        self, exponents: Indices, values: Array, spare: float, room: int
    ) -> tuple[Indices, bool]:
        """The place in the next degree of each monomial times each parameter, or -1.

        The least valuable ones, worth ``spare`` in all, get none. Nor do those beyond ``room``.
        """
        keys = (exponents @ self._keys)[:, None] + self._keys
        places = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
        worth = np.bincount(places.ravel(), values.ravel())
        order = np.argsort(worth)
        wanted = int((np.cumsum(worth[order]) > spare).sum())
        kept, numbers = min(wanted, max(room, 0)), np.full(len(worth), -1)
        numbers[order[len(order) - kept :]] = np.arange(kept)
        return numbers[places], kept < wanted

    def _completed(self, F: list[Array]) -> Array:
        """This finds the coefficients of P, and adds their terms to both forms."""
        n = self._model.states
        P = self._solved(F[0][:, :n, :n])
        half = P @ self._F
        if self._model.discrete:
            F[0] += self._F.T @ half
        else:
            F[0][:, n:, :n] += half[:, :, n:].swapaxes(1, 2)
        F[1] += self._G.T @ P @ self._G
        return P

    def _solved(self, sources: Array) -> Array:
        """The method of Bartels and Stewart (1972), for a stack of observability equations."""
        T, U, (count, n, _) = self._T, self._U, sources.shape
        lower, identity = T.conj().T, np.eye(n)
        # The first axis is the column of the solution, so that each step works on one matrix.
        X = -((U.T @ sources.reshape(-1, n).T).reshape(-1, n) @ U.conj()).reshape(n, count, n)
        for j in range(n):
            known = (T[:j, j] @ X[:j].reshape(j, count * n)).reshape(count, n)
            if self._model.discrete:
                known, M = known @ lower.T, T[j, j] * lower - identity
            else:
                M = lower + T[j, j] * identity
            X[j] = scipy.linalg.blas.ztrsm(1, M, (X[j] - known).T, lower=True).T
        X = (U.conj() @ (X.reshape(-1, n) @ U.T).reshape(n, -1)).real.reshape(n, count, n)
        return np.asarray((X.transpose(1, 0, 2) + X.transpose(1, 2, 0)) / 2)

    def _covariance(self, source: Array) -> Array:
        """A positive definite matrix near the states' covariance, by which errors are weighed."""
        model, n = self._model, self._model.states
        order, poles = self._F.shape[1], self._T.diagonal()
        rate = 1.0 if model.discrete else float(np.abs(poles).mean())
        plain, Y = model.gramian(self._F[:, :n], np.eye(n)), model.gramian(self._F[:, :n], source)
        Y = Y + 1e-8 * plain * Y.trace() / plain.trace() if Y.trace() > 0 else plain
        fed = self._F[:, n:] * np.sqrt(_variances(model.S[n:order, :order], Y))
        return Y + model.gramian(self._F[:, :n], fed @ fed.T) / rate


def _variances(Z: Array, free: Array) -> Array:
    """About the variance of each channel, given the covariance of the vector's first part."""
    first, loop = Z[:, : len(free)], Z[:, len(free) :]
    variances = own = np.abs(((first @ free) * first).sum(axis=1))
    for _ in range(min(len(Z), 8)):
        variances = own + loop**2 @ variances
    return np.asarray(np.maximum(variances, 1e-16 * (variances.max(initial=0) or 1)))


def _excess(need: Array, slack: Array) -> float:
    """The least factor by which the slack would have to grow."""
    if not np.isfinite(need).all():
        return np.inf
    return float(scipy.linalg.eigvalsh(need, slack).max()) if len(need) else 0.0
