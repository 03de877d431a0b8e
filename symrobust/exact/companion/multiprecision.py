"""Algorithm 3.1 and Theorem 5.1 of Zhao, Grimble and Stoustrup (1999), in mpmath.

The companion matrix is formed exactly. Its eigenvalue 0, which stands for roots at infinity and
is often defective, is removed exactly too.
"""

import random
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from typing import Any

import mpmath
import numpy as np
from flint import acb, acb_poly, arb, fmpq, fmpq_mat, fmpq_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision, mpmath_precision
from symrobust.base.rationals import to_double
from symrobust.errors import LimitError
from symrobust.exact.companion.pencil import Linearisation, dense
from symrobust.results import balls
from symrobust.results.finding import Finding

_ATTEMPTS = 6
# Order cubed times precision, from which mpmath's QR iteration takes about a second.
_LONG_WORK = 2_000_000
_LONG_EXACT_WORK = 3e8


def real_roots(pencil: Linearisation, bits: int, budget: Budget) -> list[Finding]:
    """Return the real ``h`` at which the pencil is singular, from the companion's eigenvalues.

    The pencil must be regular at ``h = 0``. `LimitError` means that the eigenvalues did not settle.
    """
    M, _ = _companion(pencil)
    characteristic = M.charpoly()
    zeros = next(power for power, value in enumerate(characteristic.coeffs()) if value)
    if zeros == M.nrows():
        return []
    if zeros:
        M, _ = _restricted(M, M**zeros)
        characteristic = characteristic.right_shift(zeros)
    distinct = characteristic / characteristic.gcd(characteristic.derivative())
    # A root of multiplicity k keeps only 1/k of its digits.
    multiplicity = max(power for _, power in characteristic.factor_squarefree()[1])

    def proposals() -> Iterator[tuple[int, list[tuple[fmpq, fmpq]]]]:
        with mpmath_precision(bits + 64):
            values = [_parts(z) for z in _polished_eigenvalues(M, distinct, budget)]
        yield bits + 64, values
        for attempt in range(_ATTEMPTS):
            budget.report("Companion eigenvalues")
            precision = (bits + 32) * multiplicity << attempt
            long = _is_long_iteration(M.nrows(), precision, budget)
            yield precision, budget.run(_eigenvalues, M.tolist(), precision, attempt, long=long)

    for precision, values in proposals():
        with ball_precision(2 * precision):
            found = _real_among(values, distinct, bits + 6)
            if found is not None:
                return [balls.padded(*balls.bounds(1 / value), bits) for value in found]
    raise LimitError("The companion eigenvalues did not settle. Use the method 'exact'.")


def is_long(pencil: Linearisation, budget: Budget) -> bool:
    """Return whether the exact steps, which cannot be interrupted, could overrun a timeout."""
    bits = max((x.height_bits() for x in (*pencil.lead.values(), *pencil.tail.values())), default=1)
    work = max(pencil.size, len(pencil.states)) ** 4 * pencil.size * bits
    return budget.timeout is not None and work > _LONG_EXACT_WORK


def last_unknown(pencil: Linearisation) -> fmpq:
    """Return the squared norm at the origin, from the pencil of the norm."""
    lead = dense(pencil.lead, pencil.size, pencil.size)
    return lead.solve(dense({(pencil.size - 2, 0): fmpq(1)}, pencil.size, 1))[pencil.size - 1, 0]


def is_singular(pencil: Linearisation) -> bool:
    """Return whether the pencil is singular at the origin, by its exact rank."""
    return dense(pencil.lead, pencil.size, pencil.size).rank() < pencil.size


def mean(pencil: Linearisation, below: fmpq, above: fmpq, bits: int, budget: Budget) -> Finding:
    """Return the mean of the last unknown, ``u' (I - h M)^-1 v``, for ``h`` between the two.

    The error is estimated from two precisions that agree, so the bounds are not proved.
    """
    M, v = _companion(pencil)
    u = dense({(pencil.states.index((pencil.size - 1, 0)), 0): fmpq(1)}, M.nrows(), 1)
    # Only a minimal realisation tells a pole at an end from a hidden mode.
    for _ in range(2):
        M, (basis, rows) = _restricted(M, _krylov(M, v))
        if not M.nrows():
            return Finding.exactly(fmpq(0))
        M, u, v = M.transpose(), fmpq_mat([[v[row, 0]] for row in rows]), basis.transpose() * u
    characteristic = M.charpoly()
    if characteristic(1 / below) == 0 or characteristic(1 / above) == 0:
        return Finding.infinite("the norm has a pole at an end of the range")

    def proposals() -> Iterator[fmpq | None]:
        for precision in (bits + 32, bits + 64):
            with mpmath_precision(precision):
                value = _by_eigenvalues(M, characteristic, u, v, (below, above), budget)
            yield value
        for attempt in range(_ATTEMPTS):
            budget.report("Matrix logarithm")
            precision = bits + (32 << attempt) + bits * max(0, attempt - 1)
            long = _is_long_iteration(M.nrows(), precision, budget)
            arguments = M.tolist(), u.entries(), v.entries(), below, above, precision, attempt
            yield budget.run(_by_schur_form, *arguments, long=long)

    previous = None
    for value in proposals():
        if value is not None and previous is not None:
            error = 2 * abs(value - previous) + abs(value) / 2 ** (bits + 8)
            if error < abs(value) / 2 ** (bits + 4):
                return balls.padded(value - error, value + error, bits)
        previous = value
    return Finding(Fraction(0), float("inf"), "the matrix logarithm did not settle")


def _is_long_iteration(order: int, precision: int, budget: Budget) -> bool:
    """At a multiple eigenvalue even a small QR iteration can take seconds."""
    return order**3 * precision > _LONG_WORK or (budget.timeout is not None and order > 3)


def _companion(pencil: Linearisation) -> tuple[fmpq_mat, fmpq_mat]:
    """``M``, whose ``det(I - h M)`` is the pencil's, and the solution's states at ``h = 0``."""
    size, order = pencil.size, len(pencil.states)
    right = dense(pencil.tail | {(max(size - 2, 0), order): fmpq(1)}, size, order + 1)
    solved = dense(pencil.lead, size, size).solve(right).tolist()
    M, start = fmpq_mat(order, order), fmpq_mat(order, 1)
    for position, (unknown, power) in enumerate(pencil.states):
        if power:
            M[position, position - 1] = 1
            continue
        start[position, 0] = solved[unknown][order]
        for column in range(order):
            M[position, column] = -solved[unknown][column]
    return M, start


def _krylov(M: fmpq_mat, v: fmpq_mat) -> fmpq_mat:
    vectors = []
    for _ in range(M.nrows()):
        vectors.append(v.entries())
        v = M * v
    return fmpq_mat(vectors).transpose()


def _restricted(M: fmpq_mat, spanning: fmpq_mat) -> tuple[fmpq_mat, tuple[fmpq_mat, list[int]]]:
    """M on an invariant subspace; its basis, and the rows in which that is the identity."""
    echelon, rank = spanning.transpose().rref()
    if not rank:
        return fmpq_mat(0, 0), (fmpq_mat(M.nrows(), 0), [])
    vectors = echelon.tolist()[:rank]
    rows = [next(i for i, value in enumerate(vector) if value) for vector in vectors]
    basis = fmpq_mat(vectors).transpose()
    image = (M * basis).tolist()
    return fmpq_mat([image[row] for row in rows]), (basis, rows)


def _to_mpmath(rows: list[list[fmpq]]) -> Any:
    return mpmath.matrix([[mpmath.mpf(int(x.p)) / int(x.q) for x in row] for row in rows])


def _to_rational(value: Any) -> fmpq:
    return fmpq(*map(int, mpmath.libmp.to_rational(mpmath.mpf(value)._mpf_)))


def _reflected(rows: list[list[fmpq]], seed: int) -> tuple[Any, Any]:
    """A similar matrix, and the reflection that gives it. Another seed ends a cycling QR run."""
    M, reflection = _to_mpmath(rows), mpmath.eye(len(rows))
    if seed:
        generator = random.Random(seed)
        w = mpmath.matrix([generator.random() + 0.1 for _ in rows])
        reflection -= 2 * w * w.T / (w.T * w)[0]
        M = reflection * M * reflection
    return M, reflection


def _eigenvalues(rows: list[list[fmpq]], precision: int, seed: int) -> list[tuple[fmpq, fmpq]]:
    if len(rows) == 1:
        return [(rows[0][0], fmpq(0))]
    with mpmath_precision(precision):
        try:
            values = mpmath.eig(_reflected(rows, seed)[0], left=False, right=False)
        except RuntimeError:
            return []
        return list(map(_parts, values))


def _parts(z: Any) -> tuple[fmpq, fmpq]:
    return _to_rational(mpmath.re(z)), _to_rational(mpmath.im(z))


def _polished_eigenvalues(M: fmpq_mat, polynomial: fmpq_poly, budget: Budget) -> list[Any]:
    """LAPACK's, refined by Newton's method on a square-free polynomial that has them as roots.

    That is far quicker than a QR iteration in mpmath. Where it does not settle, there are none.
    """
    try:
        starts = np.linalg.eigvals([[to_double(x) for x in row] for row in M.tolist()])
    except (OverflowError, np.linalg.LinAlgError):
        return []
    found, accuracy = [], mpmath.ldexp(1, -mpmath.mp.prec // 2 - 8)
    with mpmath_precision(mpmath.mp.prec + 4 * polynomial.degree() + 32):
        coefficients = _coefficients(polynomial)
        for z in map(mpmath.mpmathify, starts.tolist()):
            for _ in range(8 + mpmath.mp.prec.bit_length()):
                budget.check()
                value, slope = _horner(coefficients, z)
                if not slope:
                    return []
                z -= value / slope
                if abs(value) <= accuracy * abs(z * slope):
                    break
            else:
                return []
            found.append(z)
    return found


def _coefficients(polynomial: fmpq_poly) -> list[Any]:
    return list(_to_mpmath([polynomial.coeffs()[::-1]]))


def _horner(coefficients: list[Any], z: Any) -> tuple[Any, Any]:
    """The value and the slope. mpmath's versions disagree on the order that ``polyval`` takes."""
    value = slope = mpmath.mpf(0)
    for coefficient in coefficients:
        value, slope = value * z + coefficient, slope * z + value
    return value, slope


def _real_among(
    values: list[tuple[fmpq, fmpq]], distinct: fmpq_poly, bits: int
) -> list[arb] | None:
    """The real eigenvalues with their errors, if every distinct one has a small disc of its own."""
    polynomial, slope = acb_poly(distinct), acb_poly(distinct.derivative())
    discs: list[acb] = []
    for real, imaginary in values:
        z = acb(real, imaginary)
        radius = (distinct.degree() * abs(polynomial(z) / slope(z))).upper()
        if not radius < abs(z) / 2 ** (bits + 2):
            return None
        # A disc that meets the axis is made symmetric: if it holds one root, that root is real.
        if not abs(z.imag) > radius:
            z, radius = acb(z.real), 2 * radius
        disc = z + acb(arb(0, radius), arb(0, radius))
        same = [other for other in discs if other.overlaps(disc)]
        for other in same:
            disc = disc.union(other)
        discs = [other for other in discs if all(other is not s for s in same)] + [disc]
    if len(discs) != distinct.degree():
        return None
    return [disc.real for disc in discs if disc.imag.contains(0)]


def _by_eigenvalues(
    M: fmpq_mat,
    characteristic: fmpq_poly,
    u: fmpq_mat,
    v: fmpq_mat,
    ends: tuple[fmpq, fmpq],
    budget: Budget,
) -> fmpq | None:
    """Sylvester's formula for the logarithm, which needs eigenvalues that are well apart."""
    poles = _polished_eigenvalues(M, characteristic, budget)
    apart = (abs(a - b) > abs(a) * 1e-6 for a, b in combinations(poles, 2))
    if not poles or not all(apart):
        return None
    moments = fmpq_poly((u.transpose() * _krylov(M, v)).entries()[::-1])
    top = (characteristic * moments).right_shift(M.nrows())
    tops, slopes = _coefficients(top), _coefficients(characteristic.derivative())
    below, above = _to_mpmath([list(ends)])
    total = mpmath.fsum(
        _horner(tops, z)[0]
        / _horner(slopes, z)[0]
        * ((mpmath.log1p(-below * z) - mpmath.log1p(-above * z)) / z if z else above - below)
        for z in poles
    )
    return _to_rational(mpmath.re(total)) / (ends[1] - ends[0])


def _by_schur_form(
    rows: list[list[fmpq]],
    u: list[fmpq],
    v: list[fmpq],
    below: fmpq,
    above: fmpq,
    precision: int,
    seed: int,
) -> fmpq | None:
    """``log [[I - h M, -h v], [0, 1]]`` holds ``M^-1 log(I - h M) v``, also for a singular M."""
    with mpmath_precision(precision):
        M, reflection = _reflected(rows, seed // 2)
        try:
            Q, T = mpmath.schur(M)
        except RuntimeError:
            return None
        Q = reflection * Q
        left, right = _to_mpmath([u]) * Q, Q.H * _to_mpmath([v]).T
        order, total = len(rows), mpmath.mpf(0)
        for sign, h in zip((1, -1), _to_mpmath([[below, above]]), strict=True):
            augmented = [
                [(i == j) - h * T[i, j] for j in range(order)] + [-h * right[i]]
                for i in range(order)
            ]
            column = _last_column_of_log([*augmented, [0] * order + [mpmath.mpf(1)]])
            total += sign * mpmath.fdot(list(left), column[:order]).real
        return _to_rational(total) / (above - below)


def _last_column_of_log(T: list[list[Any]]) -> list[Any]:
    """The principal logarithm of a triangular matrix, by square roots and then a series.

    ``mpmath.logm`` can leave the principal branch, and hangs on some singular inputs.
    """
    size, roots = len(T), 0
    small = mpmath.ldexp(1, -2 - int(mpmath.sqrt(mpmath.mp.prec)) // 3)
    while max(abs(T[i][i] - 1) for i in range(size)) > small:
        T, roots = _square_root(T), roots + 1
    term: list[Any] = [0] * (size - 1) + [1]
    total: list[Any] = [0] * size
    for k in range(1, 8 * size + mpmath.mp.prec):
        term = [term[i] - mpmath.fdot(T[i][i:], term[i:]) for i in range(size)]
        total = [known - part / k for known, part in zip(total, term, strict=True)]
        if k >= size and max(map(abs, term)) <= mpmath.eps * max(map(abs, total)):
            break
    return [value * 2**roots for value in total]


def _square_root(T: list[list[Any]]) -> list[list[Any]]:
    R: list[list[Any]] = [[0] * len(T) for _ in T]
    for j in range(len(T)):
        R[j][j] = mpmath.sqrt(T[j][j])
        for i in reversed(range(j)):
            inner = mpmath.fdot((R[i][k], R[k][j]) for k in range(i + 1, j))
            R[i][j] = (T[i][j] - inner) / (R[i][i] + R[j][j])
    return R
