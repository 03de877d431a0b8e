"""The data elements of a MAT file of version 5 to 7, checked before SciPy reads them.

SciPy looks up an element's type in a table without testing it, so one wrong byte ends the process.
"""

import struct
import zlib
from collections.abc import Iterator

from symrobust.model.algebra import size_limits

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _NUMERIC = 4, 5, range(6, 16)
_IS_COMPLEX = 0x800


def check_elements(content: bytes, variable: int | None) -> None:
    """Raise an error if the variable at this position, or with ``None`` any, is malformed."""
    if 0 in content[:4]:  # Version 4 has no elements.
        return
    order = "<" if content[126:128] == b"IM" else ">"
    for position, (kind, start, end) in enumerate(_variables(content, order)):
        if variable not in (None, position):
            continue
        if kind == _COMPRESSED:
            most = 8 * size_limits.FILE_BYTES
            unpacked = zlib.decompressobj().decompress(content[start + 8 : end], most + 1)
            size_limits.require(len(unpacked), most, "The unpacked size in bytes")
            _check_variable(unpacked, 0, len(unpacked), order)
        else:
            _check_variable(content, start, min(end, len(content)), order)
        if position == variable:
            return


def _variables(content: bytes, order: str) -> Iterator[tuple[int, int, int]]:
    start = _HEADER_BYTES
    while start < len(content):
        kind, size = struct.unpack_from(f"{order}2I", content, start)
        yield kind, start, start + 8 + size
        start += 8 + size


def _check_variable(content: bytes, at: int, end: int, order: str) -> None:
    """Like SciPy, this reads nested arrays in sequence, and ignores the sizes that they state."""
    while at + 8 <= end:
        kind, size, after = _tag(content, at, order)
        if kind != _MATRIX or not size:
            at = after
            continue
        (flags,) = struct.unpack_from(f"{order}I", content, at + 16)
        at, array_class = at + 24, flags & 0xFF
        if array_class in (_CHAR, _SPARSE, *_NUMERIC):
            # Dimensions, name and real part; a sparse matrix's two indices; an imaginary part.
            count = 3 + 2 * (array_class == _SPARSE) + bool(flags & _IS_COMPLEX)
            for index in range(count):
                kind, size, at = _tag(content, at, order)
                if kind not in _DATA_TYPES or (index == 0 and size < 4):
                    raise ValueError(f"an array holds an element of type {kind} and size {size}")


def _tag(content: bytes, at: int, order: str) -> tuple[int, int, int]:
    """An element's type and size, and where the next one starts. A small one fits in its tag."""
    kind, size = struct.unpack_from(f"{order}2I", content, at)
    if kind >> 16:
        return kind & 0xFFFF, kind >> 16, at + 8
    return kind, size, at + 8 + size + -size % 8
