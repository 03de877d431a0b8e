"""The block structure of a perturbation Delta."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal

import numpy as np

from symrobust.errors import ModelError, printable

Kind = Literal["real", "complex", "full"]


@dataclass(frozen=True)
class Block:
    """A repeated real or complex scalar, or a full complex block of ``rows`` by ``columns``."""

    kind: Kind
    rows: int
    columns: int
    # A fixed block has size 1 at most, and a free one the size that is sought.
    fixed: bool = False
    # At size 1 a real block lies between these.
    low: float = -1.0
    high: float = 1.0

    @property
    def is_repeated(self) -> bool:
        return self.kind != "full"

    @property
    def code(self) -> list[int]:
        """MATLAB's code for it."""
        if self.kind == "full":
            return [self.rows, self.columns]
        return [-self.rows if self.kind == "real" else self.rows, 0]


@dataclass(frozen=True)
class Structure(Sequence[Block]):
    """``w = Delta z`` and ``z = M w``: the rows of Delta are the columns of M."""

    blocks: tuple[Block, ...]

    def __getitem__(self, index: Any) -> Any:
        return self.blocks[index]

    def __len__(self) -> int:
        return len(self.blocks)

    @cached_property
    def w(self) -> list[slice]:
        return _slices(block.rows for block in self)

    @cached_property
    def z(self) -> list[slice]:
        return _slices(block.columns for block in self)

    @cached_property
    def w_labels(self) -> np.ndarray:
        """The block of each entry of w."""
        return np.repeat(np.arange(len(self)), [block.rows for block in self])

    @cached_property
    def z_labels(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), [block.columns for block in self])

    @cached_property
    def free(self) -> np.ndarray:
        return np.array([not block.fixed for block in self], bool)

    @cached_property
    def real(self) -> np.ndarray:
        return np.array([block.kind == "real" for block in self], bool)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of M."""
        return len(self.z_labels), len(self.w_labels)

    @property
    def code(self) -> list[list[int]]:
        return [block.code for block in self]

    @property
    def has_tight_complex_bound(self) -> bool:
        """Whether the complex blocks' scaled bound is their mu (Packard and Doyle, 1993)."""
        return sum(2 if b.kind == "complex" and b.rows > 1 else b.kind != "real" for b in self) <= 3

    def part(self, chosen: Sequence[int]) -> tuple["Structure", Any]:
        """Some of the blocks, in rising order, and the index of their submatrix of M."""
        inside = (
            np.flatnonzero(np.isin(labels, chosen)) for labels in (self.z_labels, self.w_labels)
        )
        return Structure(tuple(self[i] for i in chosen)), np.ix_(*inside)

    def all_free(self) -> "Structure":
        return Structure(tuple(replace(block, fixed=False) for block in self))


def read_blocks(source: Any, fixed: Any = ()) -> Structure:
    """From MATLAB's code, and the indices of the fixed blocks."""
    rows = source.tolist() if isinstance(source, np.ndarray) else source
    if not isinstance(rows, list | tuple) or not rows:
        raise ModelError("blocks: Give a list of pairs, such as [[-1, 0], [2, 2]].")
    indices = list(fixed) if isinstance(fixed, Iterable) else [fixed]
    for index in indices:
        if not _is_whole(index) or not 0 <= index < len(rows):
            raise ModelError(
                f"fixed: {printable(repr(index), 30)} is not the index of a block. Give numbers "
                f"from 0 to {len(rows) - 1}."
            )
    return Structure(tuple(_block(row, i, i in indices) for i, row in enumerate(rows)))


def require_fit(structure: Structure, shape: tuple[int, int], what: str) -> None:
    if structure.shape != shape:
        rows, columns = structure.shape
        raise ModelError(
            f"blocks: They make Delta {columns}x{rows}, so {what} must be {rows}x{columns}, and "
            f"it is {shape[0]}x{shape[1]}. A full block [r, c] has r rows and c columns in Delta."
        )


def _block(row: Any, index: int, fixed: bool) -> Block:
    row = row.tolist() if isinstance(row, np.ndarray) else row
    if isinstance(row, list | tuple) and len(row) == 2 and all(map(_is_whole, row)):
        first, second = map(int, row)
        if first and not second:
            return Block("real" if first < 0 else "complex", abs(first), abs(first), fixed)
        if first > 0 and second > 0:
            return Block("full", first, second, fixed)
    raise ModelError(
        f"blocks[{index}]: {printable(repr(row), 40)} is no block. Write [-r, 0] for a real scalar "
        "repeated r times, [r, 0] for a complex one, and [r, c] for a full block."
    )


def _is_whole(value: Any) -> bool:
    plain = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return plain and abs(float(value)) < 1e7 and float(value).is_integer()


def _slices(lengths: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
