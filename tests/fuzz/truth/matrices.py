"""Linear algebra at high precision, and mu and nu for a matrix of rank one."""

from itertools import product

from tests.fuzz.truth.reals import SAME, mp, threshold


def lyapunov(A, Q):
    """X with ``A X + X A^H + Q = 0``, from the Kronecker sum."""
    n = A.rows
    K = mp.zeros(n * n)
    for i, j, k in product(range(n), repeat=3):
        K[i * n + j, k * n + j] += A[i, k]
        K[i * n + j, i * n + k] += mp.conj(A[j, k])
    x = mp.lu_solve(K, [-Q[i, j] for i, j in product(range(n), repeat=2)])
    return mp.matrix([[x[i * n + j] for j in range(n)] for i in range(n)])


def eigenvalues(S):
    """Of a Hermitian matrix, rising, with 0 for those that are only rounding."""
    found = list(mp.eigh(S, eigvals_only=True))
    return [x if abs(x) > SAME * max(map(abs, found)) else mp.zero for x in found]


def spectral_norm(M):
    return mp.sqrt(eigenvalues(M.H * M)[-1])


def shares(u, v, blocks):
    """For ``M = u v'``, what each block at size 1 can add to ``v' Delta u``."""
    found, top, left = [], 0, 0
    for first, second in blocks:
        rows, columns = abs(first), second or abs(first)
        ours, theirs = v[top : top + rows], u[left : left + columns]
        size = mp.norm(ours) * mp.norm(theirs)
        share = size if second else mp.fdot(ours, theirs)
        found.append(mp.chop(share, SAME * size) if size else mp.zero)
        top, left = top + rows, left + columns
    return found


def rank_one_mu(parts, blocks):
    """The largest real number in a sum of segments and discs, by its convex dual.

    That is the least ``sum |Re z + x Im z| + L sqrt(1 + x^2)``, at a kink or a stationary point.
    """
    segments = [z for z, block in zip(parts, blocks, strict=True) if block[0] < 0]
    discs = mp.fsum(abs(z) for z, block in zip(parts, blocks, strict=True) if block[0] > 0)
    turned = [z for z in segments if z.imag]
    points = [mp.zero, *(-z.real / z.imag for z in turned)]
    for signs in product((-1, 1), repeat=len(turned)):
        slope = mp.fdot(signs, [z.imag for z in turned])
        if abs(slope) < discs:
            points.append(-slope / mp.sqrt(discs**2 - slope**2))
    return min(
        mp.fsum(mp.chop(abs(z.real + x * z.imag), SAME * abs(z)) for z in segments if z)
        + discs * mp.sqrt(1 + x * x)
        for x in points
    )


def rank_one_nu(parts, blocks, fixed):
    def is_safe(level):
        scaled = [z if index in fixed else z / level for index, z in enumerate(parts)]
        return rank_one_mu(scaled, blocks) < 1 - SAME

    return threshold(is_safe)
