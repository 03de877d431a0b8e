"""The labels above and beside a table of numbers."""

import re

from symrobust.errors import printable, warn
from symrobust.model.notation.grouping import is_marked_number
from symrobust.model.notation.names import Scope, is_word

Rows = list[list[str]]

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
NUMBER = re.compile(rf"[-+]?{_REAL}(?:(?:[-+]{_REAL})?(?:i|j|im))?")
_LABEL = re.compile(r"(?!(?i:nan|inf)$)[^\W\d][\w.?]*(?:\([0-9]+\))?:?|\[[0-9]*,[0-9]*\]")
# The names that programs and textbooks give to states, inputs, outputs, rows and columns.
_NUMBERED = re.compile(
    r"(?i)([xyuwz]|row|col(?:umn)?|state|in(?:put)?|out(?:put)?|var)[_(\[]?([0-9]+)[)\]]?:?"
)


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None or is_marked_number(cell)


def are_numbered(cells: list[str]) -> bool:
    """Whether these count like ``x1``, ``x2``, ``x3``."""
    found = [match for match in map(_NUMBERED.fullmatch, cells) if match]
    return (
        len(found) == len(cells)
        and len({match[1] for match in found}) == 1
        and counts([match[2] for match in found], "0", "1")
    )


def under_short_header(rows: Rows, *, indented: bool) -> Rows | None:
    """The numbers, if a header lacks a cell above the rows' labels, as ``ss`` and pandas print.

    A wide table comes in several blocks, each with a header and with the same labels.
    """
    if len(rows) < 2 or len(rows[1]) != len(rows[0]) + 1:
        return None
    repeats = (i - 1 for i in range(3, len(rows)) if rows[i][0] == rows[1][0])
    step = next(repeats, len(rows))
    blocks = [rows[i : i + step] for i in range(0, len(rows), step)]
    across = [cell for block in blocks for cell in block[0]]
    down = [row[0] for row in blocks[0][1:]]
    for header, *block in blocks:
        if [row[0] for row in block] != down or any(len(r) != len(header) + 1 for r in block):
            return None
    cells = [[cell for block in blocks for cell in block[i][1:]] for i in range(1, step)]
    if not all(is_number(cell) or not cell for row in cells for cell in row):
        return None
    # Numbers as labels could also be a table with one entry missing.
    numbered = indented or all("." in cell for row in cells for cell in row)
    for side in (across, down):
        if not (all(map(_LABEL.fullmatch, side)) or (numbered and counts(side, "0"))):
            return None
    return cells


def without_labels(rows: Rows, scope: Scope) -> Rows | None:
    """The numbers, if the first row or column holds labels that might also be parameters."""
    if len({len(row) for row in rows}) > 1:
        return None
    top = int(len(rows) > 1 and all(map(_LABEL.fullmatch, rows[0])))
    left = int(len(rows[0]) > 1 and all(_LABEL.fullmatch(row[0]) for row in rows[top:]))
    sides = [rows[0][left:]] * top + [[row[0] for row in rows[top:]]] * left
    cells = [row[left:] for row in rows[top:]]
    names = [name for side in sides for name in side]
    if not names or not all(is_number(cell) or not cell for row in cells for cell in row):
        return None
    if any(scope.knows(name) or scope.declared(name) is not None for name in names):
        return None
    numbered = any(map(are_numbered, sides))
    if numbered and len(names) > 1:
        return cells
    if numbered or (len(names) > 1 and all(is_word(name.rstrip(":")) for name in names)):
        shown = printable(", ".join(names), 60)
        warn(f"Read as labels, and left out: {shown}. Declare a parameter to keep it.")
        return cells
    for name in names:
        scope.suspect(name, "a label of the table")
    return None


def counts(cells: list[str], *starts: str) -> bool:
    return (
        bool(cells)
        and cells[0] in starts
        and cells == [str(int(cells[0]) + i) for i in range(len(cells))]
    )
