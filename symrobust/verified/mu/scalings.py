"""The bound of Fan, Tits and Doyle (1991), for matrices that are polynomials on an interval.

Let ``w = Delta z``, with each block of Delta within ``1/level`` of its centre. For a D that
commutes with Delta, write ``a = D (w - centre z)`` and ``b = D z``. Then the form

    |level a|^2 - |b|^2 + 2 Im(a^H G b)

is at most 0 if G is Hermitian on the real blocks and 0 elsewhere, and so is any sum of such forms
with weights that are not negative. If one is positive for ``z = M w`` and every w but 0, then
``I - Delta M`` is regular for all those Delta.

A complex scalar on an arc is ``c (1 + j t)/(1 - j t)`` for a real t. Then ``w - c z`` is t times
``j (w + c z)``, so t is a real block on those two signals.
"""

import math
from functools import cache

import numpy as np

from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.verified.linalg.ball import Ball, Numbers


def margins(
    M: Ball,
    structure: Structure,
    box: tuple[Array, Array],
    scalings: tuple[Numbers, Numbers],
    weights: Array,
    middles: Array | None = None,
) -> Array:
    """A positive entry proves ``I - Delta M(t)`` regular on that interval, for t from -1 to 1.

    Any other entry proves nothing, and is lower where the form is further from being positive.

    Parameters
    ----------
    M
        The coefficients, by the power of t and the interval.
    box
        The centres and the levels, by interval and block. Only a real block has a centre.
    scalings
        D on the side of w, and G, by interval and form. Only what fits the blocks is used.
    weights
        Each form's weight at both ends of the interval, by interval, form and end.
    middles
        For each real block that is the t of an arc its c, and 0 for every other block.
    """
    D_in, D_out, G = _structured(structure, *scalings)
    weights, (degree, count, outputs, inputs) = np.maximum(weights, 0), M.shape
    centre = np.zeros((count, inputs, outputs))
    for index in np.flatnonzero(structure.real):
        rows, columns = structure.w[index], structure.z[index]
        centre[:, rows, columns] = box[0][:, index, None, None] * np.eye(structure[index].rows)
    levels = box[1][:, None, structure.w_labels, None]

    # Doubles propose the basis V, in which the form at t = 0 is near the identity.
    first, middle = np.eye(inputs), M.mid[0][:, None]
    if middles is not None:
        first, middle = (
            X.mid for X in _on_arcs(structure, middles, Ball.of(first), Ball.of(middle))
        )
    a, b = D_in @ (first - centre[:, None] @ middle), D_out @ middle
    V = _basis(a, b, levels, G, weights.sum(-1)[..., None, None])

    # In the powers of (1 - t)/2 and (1 + t)/2, the coefficients of a product are plain sums.
    change = _to_bernstein(degree - 1)
    flat = Ball.joined(lambda X: X.reshape(degree, -1), M @ V)
    z = Ball.joined(lambda X: _side_by_side(X.reshape(M.shape)), change @ flat)
    w = Ball.of(_side_by_side(np.stack([V] * degree))) * np.repeat(change[:, 0], inputs)
    w, z = (w, z) if middles is None else _on_arcs(structure, middles, w, z)
    w = w - centre @ z if centre.any() else w
    a, b = D_in @ w[:, None], D_out @ z[:, None]
    image = a * levels * levels
    image = image + (-2j * G) @ b if G.any() else image
    left, right = (Ball.joined(_stacked, pair) for pair in ([a, b], [image, -b]))
    pairs = Ball.joined(lambda X: _by_pairs(X, degree), left.H @ right)
    forms = _sums(weights, degree) @ pairs
    forms = Ball.joined(lambda X: X.reshape(count, -1, inputs, inputs), forms)
    # A polynomial whose Bernstein coefficients are positive definite is so on the whole interval.
    return np.asarray(_definiteness(forms + forms.H).min(axis=-1))


def commuting_exponents(structure: Structure, exponents: np.ndarray) -> np.ndarray:
    """This gives each entry's power of two in ``D_out M inv(D_in)``, from those of ``D_in``.

    A full block takes its first exponent alone, so the scaling commutes with Delta and keeps mu.
    """
    on_z, on_w = (np.zeros(side, int) for side in structure.shape)
    for block, w, z in zip(structure, structure.w, structure.z, strict=True):
        on_w[w] = on_z[z] = exponents[w] if block.is_repeated else exponents[w.start]
    return np.asarray(on_z[:, None] - on_w)


def _on_arcs(structure: Structure, middles: Array, w: Ball, z: Ball) -> tuple[Ball, Ball]:
    """``w - c z`` and ``j (w + c z)`` in place of the signals of each arc."""
    arcs, on_z = np.zeros(structure.shape), middles[structure.z_labels]
    for index in np.flatnonzero(middles):
        np.fill_diagonal(arcs[structure.z[index], structure.w[index]], 1)
    kept = np.where(on_z != 0, 1j * on_z, 1)[:, None]
    return w - (arcs.T * on_z) @ z, (1j * arcs) @ w + z * kept


def _structured(structure: Structure, D: Numbers, G: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """``D_in``, ``D_out`` and G, with exactly the structure that the bound needs."""
    outputs = structure.shape[0]
    D_in, cross = np.zeros(D.shape, complex), np.zeros(G.shape, complex)
    D_out = np.zeros((*D.shape[:-2], outputs, outputs), complex)
    for block, w, z in zip(structure, structure.w, structure.z, strict=True):
        if block.is_repeated:
            D_in[..., w, w] = D_out[..., z, z] = D[..., w, w]
        else:
            first = D[..., w.start, w.start, None, None]
            D_in[..., w, w] = first * np.eye(block.rows)
            D_out[..., z, z] = first * np.eye(block.columns)
        if block.kind == "real":
            cross[..., w, z] = (G[..., w, z] + _adjoint(G[..., w, z])) / 2
    return D_in, D_out, cross


def _basis(a: Numbers, b: Numbers, levels: Array, G: Numbers, weights: Array) -> Numbers:
    order = a.shape[-1]
    maps = (_stacked([a * levels, b]) * np.sqrt(weights)).reshape(len(a), -1, order)
    factor = np.asarray(np.linalg.qr(_finite(maps), "r"))
    undo = np.linalg.inv(factor + np.eye(order) * (factor == 0))
    a, b = a @ undo[:, None], b @ undo[:, None]
    form = (weights * (_adjoint(a) @ (a * levels * levels - 2j * G @ b) - _adjoint(b) @ b)).sum(1)
    return np.asarray(undo @ _whitening(form + _adjoint(form))[0])


def _definiteness(S: Ball) -> Array:
    """A positive entry proves that matrix positive definite, as in `is_positive_definite`."""
    W, least = _whitening(S.mid)
    distance = (_adjoint(W) @ (S @ W) - np.eye(S.shape[-1])).norm()
    return np.where(distance < 1, 1.0, np.minimum(least, 0))


def _whitening(S: Numbers) -> tuple[Numbers, Array]:
    """A W that makes ``W^H S W`` nearly the identity but for signs, and S's least eigenvalue."""
    values, vectors = np.linalg.eigh(_finite(S))
    sizes = np.maximum(np.abs(values), 1e-17 * np.abs(values).max(-1, keepdims=True) + 1e-100)
    return vectors / np.sqrt(sizes)[..., None, :], values[..., 0]


@cache
def _to_bernstein(degree: int) -> Array:
    """Column k has the coefficients of ``t^k = (v - u)^k (v + u)^(degree - k)``, by powers of v."""

    def entry(i: int, k: int) -> int:
        terms = (math.comb(k, j) * math.comb(degree - k, i - j) for j in range(i + 1))
        return sum(term * (1 if (k - j) % 2 == 0 else -1) for j, term in enumerate(terms))

    return np.array([[entry(i, k) for k in range(degree + 1)] for i in range(degree + 1)], float)


def _sums(weights: Array, terms: int) -> Array:
    """The weight of each form's product of two coefficients, in each coefficient of the sum."""
    count, forms, ends = weights.shape
    table = np.zeros((count, 2 * terms - 2 + ends, forms, terms, terms))
    for i, j, end in np.ndindex(terms, terms, ends):
        table[:, i + j + end, :, i, j] = weights[:, :, end]
    return table.reshape(count, -1, forms * terms * terms)


def _side_by_side(X: Numbers) -> Numbers:
    return np.concatenate(list(X), axis=-1)


def _stacked(parts: list[Numbers]) -> Numbers:
    return np.concatenate(parts, axis=-2)


def _by_pairs(X: Numbers, terms: int) -> Numbers:
    """A row for each block of each form's matrix of products."""
    count, forms, order = *X.shape[:2], X.shape[-1] // terms
    blocks = X.reshape(count, forms, terms, order, terms, order).swapaxes(3, 4)
    return blocks.reshape(count, -1, order * order)


def _adjoint(X: Numbers) -> Numbers:
    return X.conj().swapaxes(-1, -2)


def _finite(X: Numbers) -> Numbers:
    return np.where(np.isfinite(X), X, 0)
