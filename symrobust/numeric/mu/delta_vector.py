"""A structured perturbation as a real vector, for an optimiser."""

import math

import numpy as np

from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.numeric.linalg.lyapunov import Matrix
from symrobust.numeric.mu.singularity import INSIDE


class Unknowns:
    """This writes a Delta as a real vector that ends with the logarithms of size and frequency."""

    def __init__(self, delta: Matrix, structure: Structure, size: float) -> None:
        self._shape, self._size = structure.shape[::-1], size
        self.bounds: list[tuple[float | None, float | None]] = []
        start: list[float] = []
        # Each diagonal entry of a scalar block: its row, its column, its unknown and its block.
        diagonal: list[tuple[int, int, int, int]] = []
        self._full: list[tuple[slice, slice, slice, bool]] = []
        for index, (block, w, z) in enumerate(
            zip(structure, structure.w, structure.z, strict=True)
        ):
            first, at = delta[w.start, z.start], len(start)
            if block.is_repeated or block.rows == block.columns == 1:
                share = first.real / (INSIDE if block.fixed else size)
                real = block.kind == "real"
                start.append(np.clip(share, block.low, block.high) if real else np.angle(first))
                self.bounds.append((block.low, block.high) if real else (None, None))
                diagonal += [(w.start + k, z.start + k, at, index) for k in range(block.rows)]
            else:
                left, _, right = np.linalg.svd(delta[w, z])
                start += list(np.append(left[:, 0], right[0]).view(float))
                self.bounds += [(None, None)] * (len(start) - at)
                self._full.append((w, z, slice(at, len(start)), block.fixed))
        self._rows, self._columns, self._unknown, owners = np.array(diagonal, int).reshape(-1, 4).T
        self._real, self._free = structure.real[owners], structure.free[owners]
        self.start = np.array([*start, 0, 0])

    def delta(
        self, x: Array, y: Matrix | None = None, z: Matrix | None = None
    ) -> tuple[Matrix, Matrix]:
        """This returns the Delta of x and, given y and z, the derivatives of ``y @ Delta @ z``.

        The derivatives by the last two unknowns are left out.
        """
        delta, rates = np.zeros(self._shape, complex), np.zeros(len(x) - 2, complex)
        size = self._size * math.exp(x[-2])
        radii, own = np.where(self._free, size, INSIDE), x[self._unknown]
        values = radii * np.where(self._real, own, np.exp(1j * own))
        delta[self._rows, self._columns] = values
        if y is not None and z is not None:
            slopes = np.where(self._real, radii, 1j * values)
            np.add.at(rates, self._unknown, y[self._rows] * z[self._columns] * slopes)
        for ws, zs, span, fixed in self._full:
            a, b = np.split(x[span].copy().view(complex), [ws.stop - ws.start])
            unit = (INSIDE if fixed else size) / (np.linalg.norm(a) * np.linalg.norm(b))
            delta[ws, zs] = unit * np.outer(a, b)
            if y is not None and z is not None:
                ya, bz = y[ws] @ a, b @ z[zs]
                linear = np.append(y[ws] * bz, z[zs] * ya)
                plain = np.column_stack([linear, 1j * linear]).ravel()
                radial = np.append(a / np.vdot(a, a).real, b / np.vdot(b, b).real).view(float)
                rates[span] = unit * (plain - ya * bz * radial)
        return delta, rates
