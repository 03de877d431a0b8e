"""The least singular Delta along a ray, from exact eigenvalues, whatever their multiplicity.

``I - M (H + V/x)`` is singular exactly where x is an eigenvalue of ``K = inv(I - M H) M V``. The
real matrix ``[Re K, -Im K; Im K, Re K]`` has those eigenvalues and their conjugates.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, fmpq, fmpq_mat, fmpq_poly

from symrobust.base.precision import ball_precision
from symrobust.base.rationals import to_fmpq
from symrobust.exact.mu.certificates import enclosed, to_balls
from symrobust.model.specifications.block_structure import Structure
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.results import balls

_BITS = 256


class Singular(NamedTuple):
    """An exactly singular Delta has free blocks within ``size``, and ``delta`` is its rounding."""

    size: fmpq
    delta: np.ndarray


def least_on_ray(
    M: ComplexMatrix, structure: Structure, direction: np.ndarray, moving: np.ndarray
) -> Singular | None:
    """Scale the ``moving`` blocks of a Delta, all by the least factor that makes it singular.

    The factor is real if one of them is. Only what fits the blocks is used of ``direction``.
    ``None`` proves nothing of any other ray.
    """
    direction, moving = _structured(structure, direction), moving & structure.free
    V = direction * moving[structure.w_labels, None]
    H, is_real = direction - V, bool((moving & structure.real).any())
    if is_real and M.rounding:
        # A rounding can make a complex pair real.
        return None
    N = _real_form(*M.exact)
    try:
        K = (_of_doubles(np.eye(M.shape[0])) - N * _of_doubles(H)).solve(N * _of_doubles(V))
    except ZeroDivisionError:
        return None
    polynomial = K.charpoly()
    with ball_precision(_BITS):
        # Arb gives a real root an imaginary part of exactly 0.
        roots = [x for x in _roots(polynomial) if x.imag.is_zero() or not is_real]
        x = max(roots, key=lambda x: abs(x).mid(), default=acb(0))
        eigenvalue, least = _eigenvalue(M, H, V, x, polynomial)
        return _scaled(structure, direction, moving, eigenvalue, least)


def near_ray(
    M: acb_mat, structure: Structure, direction: np.ndarray, eigenvalue: complex
) -> Singular | None:
    """As `least_on_ray` for every M in these balls, near a guess of the eigenvalue.

    The free complex blocks move. A root of multiplicity k keeps a k-th of the balls' digits.
    """
    direction, moving = _structured(structure, direction), structure.free & ~structure.real
    V = direction * moving[structure.w_labels, None]
    with ball_precision(_BITS):
        near = _near_eigenvalue(M, direction - V, V, acb(eigenvalue))
        least = balls.bounds(abs(near))[0] if abs(near) > 0 else fmpq(0)
        return _scaled(structure, direction, moving, complex(near.mid()), least)


def _scaled(
    structure: Structure, direction: np.ndarray, moving: np.ndarray, x: complex, least: fmpq
) -> Singular | None:
    """The moving blocks over an eigenvalue that is about x, and at least ``least`` in modulus."""
    sizes = [_norm(direction[w, z]) for w, z in zip(structure.w, structure.z, strict=True)]
    if not least or any(size > 1 for size, b in zip(sizes, structure, strict=True) if b.fixed):
        return None
    size = max(sizes[i] / (least if moving[i] else 1) for i in np.flatnonzero(structure.free))
    return Singular(size, direction / np.where(moving, x, 1)[structure.w_labels, None])


def spectral_radius(M: ComplexMatrix, bits: int) -> tuple[fmpq, fmpq, complex]:
    """Return proved bounds on the spectral radius, and an eigenvalue that attains it, rounded."""
    identity, polynomial = np.eye(M.shape[0]), _real_form(*M.exact).charpoly()
    with ball_precision(bits + _BITS):
        roots = _roots(polynomial)
        top = max(roots, key=lambda x: abs(x).mid())
        eigenvalue, lower = _eigenvalue(M, 0 * identity, identity, top, polynomial)
        upper = max(balls.bounds(abs(x))[1] for x in roots)
        if M.rounding:
            upper = _beyond_all_roots(M, list(map(abs, roots)), upper)
    return lower, upper, eigenvalue


def _roots(polynomial: fmpq_poly) -> list[acb]:
    """Isolating balls, each as often as its root's multiplicity."""
    found: list[Any] = polynomial.complex_roots()
    return [x for x, count in found for _ in range(count)]


def _eigenvalue(
    M: ComplexMatrix, H: np.ndarray, V: np.ndarray, root: acb, polynomial: fmpq_poly
) -> tuple[complex, fmpq]:
    """K's eigenvalue at this root of the real form's polynomial, and a bound below its modulus."""
    is_known = root.imag.is_zero() and not M.rounding
    near = root if is_known else _near_eigenvalue(enclosed(M), H, V, root)
    modulus = abs(near if M.rounding else root)
    least = balls.bounds(modulus)[0] if modulus > 0 else fmpq(0)
    if not M.rounding:
        # An exact value can decide whether fixed blocks of size 1 do harm. The ball isolates it.
        least = next((abs(x) for x, _ in polynomial.roots() if root.contains(acb(x))), least)
    return complex(near.mid()), least


def _near_eigenvalue(N: acb_mat, H: np.ndarray, V: np.ndarray, x: acb) -> acb:
    """A ball about x, or its conjugate, that holds an eigenvalue of K for every M in N.

    If p has degree n and the Taylor coefficients c at a point, then ``c[k]/c[0]`` is a sum of
    ``C(n, k)`` products of k reciprocal distances to its roots (Vieta). So one root is within the
    k-th root of ``C(n, k) |c[0]/c[k]|``, for every k.
    """
    order = N.nrows()
    K = (to_balls(np.eye(order)) - N * to_balls(H)).solve(N * to_balls(V), nonstop=True)
    polynomial, found = K.charpoly(), []
    for centre in (x.mid(), x.conjugate().mid()):
        c = polynomial(acb_poly([centre, 1])).coeffs()
        for k in range(1, len(c)):
            power = (math.comb(order, k) * abs(c[0]).upper() / abs(c[k])).upper()
            if power.is_finite():
                found.append((power.root(k).upper() if power > 0 else arb(0), centre))
    radius, centre = min(found, key=lambda pair: pair[0], default=(arb("inf"), x))
    return centre + acb(arb(0, radius), arb(0, radius))


def _beyond_all_roots(M: ComplexMatrix, moduli: list[arb], start: fmpq) -> fmpq:
    """A bound on the true M's eigenvalues, from the moduli of those of its rounding, each twice.

    On a circle outside those, the rounded polynomial exceeds the product of the distances. If that
    exceeds the change of the polynomial, the true one has all its roots inside too (Rouché).
    """
    true, rounded = (enclosed(X).charpoly() for X in (M, ComplexMatrix(*M.parts)))
    changes = [abs(c) for c in (true - rounded).coeffs()]
    step: fmpq = M.rounding * max(abs(x) for part in M.exact for x in part.flat)
    while True:
        radius = arb(start + step)
        change = sum((c * radius**k for k, c in enumerate(changes)), arb(0))
        if math.prod((radius - modulus for modulus in moduli), start=arb(1)) > change * change:
            return start + step
        step *= 4


def _norm(block: np.ndarray) -> fmpq:
    """A bound on the spectral norm: the largest entry if it is diagonal, or the Frobenius norm."""
    squares = [abs(acb(x)) ** 2 for x in block[block != 0].tolist()]
    if np.count_nonzero(block) == np.count_nonzero(block.diagonal()):
        return max((balls.bounds(square.sqrt())[1] for square in squares), default=fmpq(0))
    return balls.bounds(sum(squares, arb(0)).sqrt())[1]


def _structured(structure: Structure, X: np.ndarray) -> np.ndarray:
    kept = np.zeros(X.shape, complex)
    for block, w, z in zip(structure, structure.w, structure.z, strict=True):
        first = X[w.start, z.start].real if block.kind == "real" else X[w.start, z.start]
        kept[w, z] = first * np.eye(block.rows) if block.is_repeated else X[w, z]
    return kept


def _real_form(real: np.ndarray, imaginary: np.ndarray) -> fmpq_mat:
    return fmpq_mat(np.block([[real, -imaginary], [imaginary, real]]).tolist())


def _of_doubles(X: np.ndarray) -> fmpq_mat:
    exact = np.vectorize(lambda x: to_fmpq(float(x)), [object])
    return _real_form(exact(X.real), exact(X.imag))
