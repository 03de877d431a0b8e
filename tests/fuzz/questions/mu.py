"""Mu and nu of matrices for which they have closed forms."""

import numpy as np
import sympy
from sympy import I, Rational

from tests.fuzz.case import Case, Unsuitable, draw_options
from tests.fuzz.judge import bounds, shown
from tests.fuzz.models import constant, magnitude, signed, tiny
from tests.fuzz.truth.matrices import rank_one_mu, rank_one_nu, shares, spectral_norm
from tests.fuzz.truth.reals import SAME, matrix, mp, real, threshold
from tests.fuzz.truth.transfer import characteristic
from tests.fuzz.writing import matrix_text, similarity

COMPLEX_BLOCKS = ([1, 1], [1, 0], [2, 0], [2, 2], [1, 2], [2, 1])
# A perturbation is given in doubles, and comes from a search in doubles.
DOUBLES = 1e-6
_GRAZING = ("narrow", "touching", "near-miss", "window")


def shape(blocks):
    """Of Delta."""
    return sum(abs(r) for r, _ in blocks), sum(c or abs(r) for r, c in blocks)


def draw_entry(rng, family, is_complex):
    value = Rational(signed(rng)) + int(is_complex) * I * Rational(signed(rng))
    return value * constant(rng, family, 0)


def draw_columns(rng, family, blocks, is_complex):
    """u and v for ``M = u v'``, under a scaling that commutes with Delta."""
    u, v = [], []
    for block in blocks:
        scale, (rows, columns) = Rational(magnitude(rng, family, 6)), shape([block])
        u += [draw_entry(rng, family, is_complex) * scale for _ in range(columns)]
        v += [draw_entry(rng, family, is_complex) / scale / 8 for _ in range(rows)]
    return sympy.Matrix(u), sympy.Matrix(v)


def _rank_one(rng, family, least=1):
    count = rng.randint(4, 7) if family == "high-order" else rng.randint(least, 3)
    blocks = [rng.choice((*COMPLEX_BLOCKS, [-1, 0], [-1, 0], [-2, 0])) for _ in range(count)]
    if sum(first < 0 for first, _ in blocks) > 3:
        raise Unsuitable
    u, v = draw_columns(rng, family, blocks, rng.random() < 0.5)
    return u * v.T, blocks, shares(list(map(real, u)), list(map(real, v)), blocks)


def _rank_one_mu(rng, family):
    M, blocks, parts = _rank_one(rng, family)
    return M, blocks, rank_one_mu(parts, blocks)


def _repeated_scalar(rng, family):
    """Mu is the spectral radius, or for a real scalar the largest size of a real eigenvalue."""
    first, count = draw_entry(rng, family, False), rng.randint(1, 4)
    if "repeated" in family or "clustered" in family:
        step = Rational(tiny(rng)) * int("clustered" in family)
        values = [first + k * step for k in range(count + 1)]
    else:
        values = [draw_entry(rng, family, False) for _ in range(count - 1)]
    pieces, sizes = list(values), [abs(real(x)) for x in values]
    is_real = rng.random() < 0.5
    if len(values) < 2 or rng.random() < 0.4:
        turn = Rational(tiny(rng, 12) if family in _GRAZING else signed(rng))
        pieces.append(sympy.Matrix([[first, turn], [-turn, first]]))
        sizes += [] if is_real else [mp.hypot(real(first), real(turn))]
    J = sympy.diag(*pieces)
    for index in range(len(values) - 1):
        J[index, index + 1] = 1
    T, inverse = similarity(rng, family, J.rows)
    return T * J * inverse, [[-J.rows if is_real else J.rows, 0]], max(sizes, default=mp.zero)


def _dense(rng, family, rows, columns):
    is_complex = rng.random() < 0.5
    return sympy.Matrix(rows, columns, lambda *_: draw_entry(rng, family, is_complex))


def _full_block(rng, family):
    M = _dense(rng, family, rng.randint(1, 3), rng.randint(1, 3))
    return M, [[M.cols, M.rows]], spectral_norm(matrix(M))


def _two_scalars_nu(M):
    """For two complex scalars, the first of them fixed."""
    c, d = M[0, 1] * M[1, 0], 1 - abs(M[0, 0]) ** 2
    return abs(M[1, 1] + c * mp.conj(M[0, 0]) / d) + abs(c) / d if d > SAME else mp.inf


def _two_scalars(rng, family):
    M = _dense(rng, family, 2, 2)
    values = matrix(M)
    return M, [[1, 1], [1, 1]], threshold(lambda level: _two_scalars_nu(values / level) < 1)


def _triangular(rng, family):
    """Mu of a block triangular matrix is the largest on its diagonal."""
    first, second = _repeated_scalar(rng, family), _rank_one_mu(rng, "plain")
    M = sympy.diag(first[0], second[0])
    M[0, -1] = draw_entry(rng, family, False)
    return M, first[1] + second[1], max(first[2], second[2])


def _text(M):
    return f"sympy.Matrix(sympy.S({str(M.tolist())!r}))" if M.has(I) else repr(matrix_text(M))


def mu(rng, family):
    kinds = (_rank_one_mu, _rank_one_mu, _repeated_scalar, _full_block, _two_scalars, _triangular)
    if "repeated" in family or "clustered" in family:
        kinds = (_repeated_scalar, _repeated_scalar, _triangular)
    M, blocks, truth = rng.choice(kinds)(rng, family)
    scale, options = Rational(magnitude(rng, family)), draw_options(rng)
    call = f"sr.mu({_text(M * scale)}, {blocks}{options})"
    return _case(call, options, M * scale, blocks, [], truth * real(scale))


def nu(rng, family):
    if rng.random() < 0.3:
        M, blocks, fixed = _dense(rng, family, 2, 2) / 8, [[1, 1], [1, 1]], [0]
        if family in _GRAZING:
            M[0, 0] = 1 - Rational(tiny(rng, 12)) * rng.randint(0, 1)
        truth = _two_scalars_nu(matrix(M))
    else:
        M, blocks, parts = _rank_one(rng, family, 2)
        fixed = sorted(rng.sample(range(len(blocks)), rng.randint(1, len(blocks) - 1)))
        truth = rank_one_nu(parts, blocks, fixed)
    options = draw_options(rng)
    return _case(f"sr.nu({_text(M)}, {blocks}, {fixed}{options})", options, M, blocks, fixed, truth)


def _case(call, options, M, blocks, fixed, truth):
    def check(judge, result):
        values = matrix(M)
        right = judge.number(result, truth, scale=mp.mnorm(values, "f"))
        lower = bounds(result)[0]
        if not (right and lower):
            return
        if check_sizes(judge, result.delta, blocks, fixed, 1 / lower):
            coefficients = characteristic(values * matrix(result.delta))[0]
            residual = abs(mp.fsum(coefficients)) / mp.norm(coefficients, 1)
            came = f"{mp.nstr(residual, 3)}, relative to its terms"
            judge.require(residual < DOUBLES, "false perturbation", "det(I - M Delta) = 0", came)

    return Case(call, options, check)


def check_sizes(judge, delta, blocks, fixed, free_size, fixed_size=1):
    """Whether Delta has the structure, and no block that is too large."""
    if not judge.require(delta is not None, "no witness", "a perturbation", None):
        return False
    rest, right = np.array(delta), delta.shape == shape(blocks)
    for index, (first, second) in enumerate(blocks if right else ()):
        (top, left), (bottom, end) = shape(blocks[:index]), shape(blocks[: index + 1])
        piece = delta[top:bottom, left:end]
        rest[top:bottom, left:end] = 0
        right &= bool(second) or np.array_equal(piece, piece[0, 0] * np.eye(len(piece)))
        right &= first > 0 or not piece.imag.any()
        limit = fixed_size if index in fixed else free_size
        right &= bool(float(np.linalg.norm(piece, 2)) <= limit * (1 + DOUBLES))
    expected = f"blocks {blocks}, the free ones within {shown(free_size)}"
    return judge.require(right and not rest.any(), "false perturbation", expected, delta.tolist())
