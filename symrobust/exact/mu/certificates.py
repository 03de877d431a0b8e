"""The evidence for both bounds on mu, checked in ball arithmetic against the exact matrix."""

from collections.abc import Sequence

import numpy as np
from flint import acb, acb_mat, arb, fmpq

from symrobust.base.precision import ball_precision
from symrobust.model.specifications.block_structure import Structure
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.results import balls

_BITS = 160


def structured(
    structure: Structure, D_out: np.ndarray, D_in: np.ndarray, G: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the scalings with exactly the structure that the bound needs of them.

    The two D then commute with every Delta, and G is Hermitian on the real blocks and 0 elsewhere.
    """
    left, right, cross = (np.zeros(X.shape, complex) for X in (D_out, D_in, G))
    for block, w, z in zip(structure, structure.w, structure.z, strict=True):
        if block.is_repeated:
            left[z, z] = right[w, w] = D_in[w, w]
        else:
            np.fill_diagonal(left[z, z], D_in[w.start, w.start])
            np.fill_diagonal(right[w, w], D_in[w.start, w.start])
        if block.kind == "real":
            cross[w, z] = (G[w, z] + G[w, z].conj().T) / 2
    return left, right, cross


def holds_scalings(
    M: ComplexMatrix,
    structure: Structure,
    scalings: tuple[np.ndarray, np.ndarray, np.ndarray],
    levels: Sequence[float],
    box: tuple[np.ndarray, np.ndarray] | None = None,
) -> bool:
    """True proves ``I - M Delta`` regular for every Delta whose blocks are at most ``1/levels``.

    With ``N = D_out M inv(D_in)``, the matrix ``diag(levels^2) - N^H N - j(G N - N^H G^H)`` must be
    positive definite (Fan, Tits and Doyle, 1991). ``scalings`` are ``D_out``, ``D_in`` and ``G``,
    of which only what fits the blocks is used. With ``box``, a centre and radii, the claim is about
    ``centre + radii*Delta``.

    False proves nothing about mu: the scalings may be poor, or the margin too small for the balls.
    """
    with ball_precision(_BITS):
        N, (left, right, G) = enclosed(M), map(to_balls, structured(structure, *scalings))
        try:
            if box is not None:
                N = (to_balls(np.eye(N.nrows())) - N * to_balls(box[0])).solve(N) * to_balls(
                    np.diag(box[1])
                )
            N = left * N * right.inv()
        except ZeroDivisionError:
            return False
        cross, T = G * N * acb(0, 1), to_balls(np.diag(levels))
        return _is_definite(T * T - _adjoint(N) * N - cross - _adjoint(cross))


def proved_size(
    M: ComplexMatrix,
    structure: Structure,
    delta: np.ndarray,
    moves: list[np.ndarray],
    error: float,
    scales: tuple[np.ndarray, np.ndarray],
) -> fmpq | None:
    """A number proves that an exactly singular Delta near this one has free blocks no larger.

    Bordered by its singular vectors, ``I - Delta M`` has an inverse whose last entry is zero only
    where it is singular itself (Cramer's rule). Krawczyk's test shows such a zero along the moves,
    within about ``2*error``. With one move, all must be real. ``None`` proves nothing.

    ``delta`` and the moves must have the structure, and ``scales``, the diagonals of ``D_out`` and
    ``D_in``, must commute with it.
    """
    n = len(delta)
    if len(moves) == 1 and (not M.is_real or delta.imag.any() or moves[0].imag.any()):
        return None
    rough = M.doubles * scales[0][:, None] / scales[1]
    left, _, right = np.linalg.svd(
        np.eye(n) - (delta @ rough if len(moves) > 1 else (delta @ rough).real)
    )
    with ball_precision(_BITS):
        N = to_balls(np.diag(scales[0])) * enclosed(M) * to_balls(np.diag(scales[1])).inv()
        N = acb_mat([[*row, acb(0)] for row in N.tolist()])
        base = to_balls(np.block([[np.eye(n), left[:, -1:]], [right[-1:], np.zeros((1, 1))]]))
        first, *steps = (to_balls(np.pad(X, ((0, 1), (0, 0)))) for X in (delta, *moves))
        start, slopes = base - first * N, [step * N for step in steps]
        for radius in (error / 64, 2 * error):
            span = arb(0, radius)
            try:
                value = start.inv()[n, n]
                inverse = (start - sum((slope * acb(span) for slope in slopes), base * 0)).inv()
            except ZeroDivisionError:
                return None
            rates = [(inverse * slope * inverse)[n, n] for slope in slopes]
            if _has_zero(
                [value.real, value.imag], [[r.real for r in rates], [r.imag for r in rates]], span
            ):
                return _size(sum((step * acb(span) for step in steps), first), structure)
    return None


def _has_zero(values: list[arb], jacobian: list[list[arb]], span: arb) -> bool:
    """True proves a zero in the box of ``span``, since Krawczyk's operator maps that into itself.

    ``values`` are taken at its centre, and ``jacobian`` holds the derivatives on all of it.
    """
    count = len(jacobian[0])
    rough = np.linalg.pinv([[float(x.mid()) for x in row] for row in jacobian[:count]], 0)
    for i, row in enumerate(rough.tolist()):
        image = -sum((arb(c) * v for c, v in zip(row, values, strict=False)), arb(0))
        for j in range(count):
            image += (
                int(i == j) - sum((arb(c) * jacobian[k][j] for k, c in enumerate(row)), arb(0))
            ) * span
        if not abs(image) < span.rad():
            return False
    return True


def _size(delta: acb_mat, structure: Structure) -> fmpq | None:
    """Bound the free blocks by their Frobenius norms, or refuse if a fixed one may exceed 1."""
    sizes = []
    for block, w, z in zip(structure, structure.w, structure.z, strict=True):
        rows, columns = (
            range(s.start, s.start + 1 if block.is_repeated else s.stop) for s in (w, z)
        )
        square = sum((abs(delta[i, j]).upper() ** 2 for i in rows for j in columns), arb(0))
        size = balls.bounds(square.upper().sqrt())[1]
        if block.fixed and size > 1:
            return None
        sizes += [] if block.fixed else [size]
    return max(sizes)


def _is_definite(S: acb_mat) -> bool:
    """True proves that every Hermitian matrix in these balls is positive definite.

    Doubles propose W, and nothing is assumed of it. If ``W^H S W`` is strictly diagonally dominant
    with a positive diagonal, it is positive definite (Gershgorin), and so is S. False proves
    nothing: S may be indefinite, or too near singular for this precision.
    """
    for _ in range(2):
        rough = np.array([complex(entry.mid()) for entry in S.entries()]).reshape(S.nrows(), -1)
        if not (np.isfinite(rough).all() and rough.diagonal().real.min() > 0):
            return False
        scales = rough.diagonal().real ** -0.5
        values, vectors = np.linalg.eigh(rough * scales * scales[:, None])
        W = to_balls(scales[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-17)))
        S = _adjoint(W) * S * W
        rows = enumerate(S.tolist())
        if all(
            row[i].real > sum((abs(x) for j, x in enumerate(row) if j != i), arb(0))
            for i, row in rows
        ):
            return True
    return False


def enclosed(M: ComplexMatrix) -> acb_mat:
    """Return balls that hold the true entries, also where fractions stand for irrational ones."""
    rows = zip(*(part.tolist() for part in M.exact), strict=True)
    blur = 1 + arb(0, arb(M.rounding).upper())
    return acb_mat([[acb(x, y) * blur for x, y in zip(*row, strict=True)] for row in rows])


def to_balls(array: np.ndarray) -> acb_mat:
    """Return these doubles as exact balls."""
    return acb_mat(array.astype(complex).tolist())


def _adjoint(M: acb_mat) -> acb_mat:
    adjoint: acb_mat = M.conjugate().transpose()
    return adjoint
