"""A first row or column that counts 0, 1, 2: numbers, or the labels that pandas writes."""

import re
from pathlib import Path

from symrobust.files.text import decode, read_bytes
from symrobust.files.workbooks import is_workbook
from symrobust.model.algebra import constant_matrix, matrix
from symrobust.model.algebra.constant_matrix import Rationals
from symrobust.model.algebra.matrix import ParametricMatrix

# The first row is on axis 0, and the first column on axis 1.
LINES = ("row", "column")
ADVICE = ("header=False", "index=False")


def counting_axes(found: ParametricMatrix, path: Path) -> list[int]:
    """The axes on which the matrix of this file begins with what may be labels."""
    if 0 in found.shape or matrix.variables(found):
        return []
    numbers = matrix.as_constant(found)
    axes = []
    for axis in (0, 1):
        places = [(k, 0) if axis else (0, k) for k in range(found.shape[1 - axis])]
        start = numbers.entry(0, 0)
        counts = all(numbers.entry(*place) == start + k for k, place in enumerate(places))
        if found.shape[axis] > 1 and counts and (start == 0 or (start == 1 and places[1:])):
            axes.append(axis)
    if not axes:
        return []
    content = read_bytes(path)
    if is_workbook(content):
        return [0] if axes[0] == 0 and numbers.entry(0, 0) == 0 else []
    if content.startswith((b"PK", b"\x93NUMPY", b"MATLAB", b"\x89HDF", b"%%")):
        return []
    if path.suffix.lower() == ".mat":
        return []
    text = decode(content)
    cell = r'[^\s;|"]+' if re.search("[;|\t]", text) else r'[^\s,"]+'
    every = (re.findall(cell, line) for line in text.split("\n"))
    rows = [row for row in every if row and row[0][0] not in "#%"]
    # Under a title, or in a display, the first row is data.
    if len(rows) != found.shape[0] or not rows[0][0].isdigit():
        return []
    whole = [[cell.lstrip("-").isdigit() for cell in row] for row in rows]
    floats = not any(cell for row in whole[1:] for cell in row[1:] or row)
    labelled = (
        all(whole[0]) and (floats or rows[0][0] == "0"),
        all(row[0] and not any(row[1:]) for row in whole),
    )
    return [axis for axis in axes if labelled[axis]]


def without_first(found: ParametricMatrix, axis: int) -> ParametricMatrix:
    side = found.shape[axis]
    ones = Rationals.identity(side - 1)
    shift = matrix.from_constant(constant_matrix.embed(ones, (side - 1, side), 0, 1))
    return (
        matrix.multiply(found, matrix.transpose(shift)) if axis else matrix.multiply(shift, found)
    )
