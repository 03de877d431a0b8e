"""Matrices as programs and spreadsheets display them, line by line, rewritten in brackets."""

import re
import unicodedata
from typing import NamedTuple

from symrobust.errors import ModelError, warn
from symrobust.model.algebra import matrix
from symrobust.model.notation import dialects, labels
from symrobust.model.notation.grouping import plain_cells
from symrobust.model.notation.labels import Rows, is_number
from symrobust.model.notation.names import Scope

_PROMPT = re.compile(r"\s*(?:K?>>>?|julia>|octave:[0-9]+>|In ?\[[0-9]+\]:=?|> )")
_OUTPUT = re.compile(r"\s*Out\[[0-9]+\](?://\w+)?[:=]")
_NAME = re.compile(r"\s*[^\W\d][\w.]* *:?=(?!=)")
_SIZE = re.compile(
    r"(?:([0-9]{1,9}) ?[×x] ?([0-9]{1,9})|([0-9]{1,9})-element)"
    r"(?: (?:complex )?(?:double|single|logical|sym|u?int[0-9]+|matrix|array|table)"
    r"(?: matrix| array| row vector| column vector)?|(?P<julia> [A-Za-z].*:))?"
)
_FACTOR = re.compile(
    r"(?:1(?:\.0+)?[eE]([-+]?[0-9]+)|10\^\{?([-+]?[0-9]+)\}?|10(⁻?[⁰¹²³⁴-⁹]+)"
    r"|10(?P<flat>-?[1-9][0-9]?)) *[*×]"
)
_COLUMNS = re.compile(r"(?i)columns? +([0-9]{1,9})(?: +(?:through|and|to) +([0-9]{1,9}))?:?")
_REMARK = re.compile(r"Diagonal Matrix|Continuous-time state-space model\.|Model Properties|_[_ ]+")
_FOOTER = re.compile(r"\[([0-9]{1,9}) rows x ([0-9]{1,9}) columns\]")
_BRACKETED_ROW = re.compile(r"(?:\w+ *:?= *)?[\[⎡⎢⎣]([^\[\];]*)[\]⎤⎥⎦]")
_OPENER = re.compile(
    r"(?!\[[0-9]*,[0-9]*\] )(?:[\[{<]|\(\{|\$*\\(?:begin|left|\[)|(?:Float|Int)[0-9]+\["
    r"|(?:\w+\.)?(?:[aA]rray|[mM]atrix|Vector(?:\[\w+\])?|tensor)\([\[0-9])"
)
RULE = re.compile(r"\|?(?: *:?-{2,}:? *\|)+(?: *:?-{2,}:?)?|(?:\| *:?-:? *)+\|")


class Display(NamedTuple):
    """Text in the notation, and the size that its display announced."""

    text: str
    shape: tuple[int, int] | None = None


def begins_display(lines: list[str], last: str) -> bool:
    """Whether a file with these first lines and this last one is more than a plain table."""
    first = _after_name(lines[0]).strip()
    if _OPENER.match(first) and re.search(r"(?:[\])}>⎦]|MatrixForm)[\s;:'$]*$", last[-80:]):
        return True
    if _BRACKETED_ROW.fullmatch(lines[0].strip()) and _BRACKETED_ROW.fullmatch(last.strip()):
        return True
    if _PROMPT.match(lines[0]) or _OUTPUT.match(lines[0]):
        return True
    if any(heading.fullmatch(first) for heading in (_SIZE, _FACTOR, _COLUMNS)):
        return True
    rows = [line.rstrip("\\").split() for line in lines[:2]]
    if not all(rows) or any(re.search(r"[;|\t]|,(?![0-9]*\])", line) for line in lines[:2]):
        return False
    if labels.under_short_header(rows, indented=_indent(lines[0]) > _indent(lines[-1])):
        return True
    labelled = all(len(row) > 1 and all(map(is_number, row[1:])) for row in rows)
    return labelled and labels.are_numbered([row[0] for row in rows])


def without_prompts(text: str) -> str:
    """The output of a command, or the command itself if it has none."""
    lines = [line for line in text.split("\n") if line.strip()]
    if not lines or not (_PROMPT.match(lines[0]) or _OUTPUT.match(lines[0])):
        return text
    if len(lines) > 1 and _PROMPT.fullmatch(lines[-1].rstrip()):
        lines.pop()
    if len(lines) > 1 and _PROMPT.match(lines[0]):
        lines.pop(0)
    start = _PROMPT.match(lines[0]) or _OUTPUT.match(lines[0])
    return "\n".join(lines)[start.end() if start else 0 :]


def read_display(text: str, scope: Scope) -> Display | None:
    """The matrix of a display; ``None`` for text that the grammar reads as it stands."""
    every = [line for line in text.split("\n") if line.strip()]
    if bracketed := _bracketed_rows(every):
        return Display(bracketed)
    below = [line for line in _after_name(text).split("\n") if line.strip()]
    lines = [line for line in below if not _REMARK.fullmatch(line.strip())]
    remarked = lines != below
    shape, factor = None, ""
    if len(lines) > 1 and (footer := _FOOTER.fullmatch(lines[-1].strip())):
        shape, lines = (int(footer[1]), int(footer[2])), lines[:-1]
    size = _SIZE.fullmatch(lines[0].strip()) if len(lines) > 1 else None
    if size and not re.match(r"\s*(?:[-+] |[*/])", lines[1]):
        shape = (int(size[3]), 1) if size[3] else (int(size[1]), int(size[2]))
        lines = list(map(dialects.julia_entries, lines[1:])) if size["julia"] else lines[1:]
    if len(lines) > 1 and (common := _FACTOR.fullmatch(lines[0].strip())):
        if not all(_COLUMNS.fullmatch(ln.strip()) or _is_numeric(ln) for ln in lines[1:]):
            return None
        factor, lines = f"1e{_exponent(common, sized=shape is not None)}*", lines[1:]
    if not lines:
        return None
    rows = _rows(lines, scope)
    if rows is not None:
        return Display(factor + _literal(rows), shape)
    body = "\n".join(lines)
    if "[" in body:
        return Display(_bracketed_rows(lines) or body, shape) if shape or lines != every else None
    # MATLAB leaves a line empty below the name, and prints a symbolic column without brackets.
    named = _NAME.match(text) and re.search(r"= *\n *\n", text[:300])
    column = bool(named and lines[1:]) and all(_is_scalar(line.strip(), scope) for line in lines)
    joined = dialects.joined_complex(body)
    if shape or factor or remarked or joined != body or column:
        return Display(f"{factor}[{joined}]", shape)
    return None


def _after_name(text: str) -> str:
    name = _NAME.match(text)
    return text[name.end() :] if name else text


def _is_scalar(line: str, scope: Scope) -> bool:
    blocks = (scope.declared(name) for name in re.findall(r"\w+", line))
    plain = _is_one_entry(line) and not re.search(r"[\\{\t]|\w\(", line)
    return plain and not any(isinstance(value, matrix.ParametricMatrix) for value in blocks)


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _words(line: str) -> list[str]:
    return dialects.joined_complex(line).split()


def _is_numeric(line: str) -> bool:
    return all(map(labels.NUMBER.fullmatch, _words(line.replace(",", " ").replace(";", " "))))


def _exponent(common: re.Match[str], *, sized: bool) -> str:
    """A live script's ``10³ ×`` loses its superscript when it is copied."""
    if common["flat"] and not sized:
        raise ModelError(
            f"'{common[0]}' is ambiguous: it may mean 10^{common['flat']}, with its superscript "
            "lost. Write the factor before a matrix in [ ]."
        )
    return unicodedata.normalize("NFKC", "".join(common.groups(""))).replace("−", "-")


def _rows(lines: list[str], scope: Scope) -> Rows | None:
    """The cells, if anything but spaces and line ends arranges them."""
    if _COLUMNS.fullmatch(lines[0].strip()):
        return _column_blocks(lines)
    grid = _grid(lines)
    rows = grid or [_words(line.rstrip("\\ ")) for line in lines]
    if grid is None and all("," in line and " " not in line.strip() for line in lines):
        rows = [line.strip().split(",") for line in lines]
    if not all(rows):
        return None
    corner = len(rows[0]) > 1 and not rows[0][0]
    indented = corner or _indent(lines[0]) > _indent(lines[-1])
    # With an empty corner, a first row of numbers may be data that has a cell missing.
    headed = [rows[0][corner:], *rows[1:]]
    return (
        labels.under_short_header(headed, indented=indented)
        or labels.without_labels(rows, scope)
        or grid
    )


def _grid(lines: list[str]) -> Rows | None:
    """The cells of a spreadsheet or a Markdown table, with the empty ones."""
    if all(re.fullmatch(r"\|.*\|", line.strip()) for line in lines):
        kept = (line.strip() for line in lines if not RULE.fullmatch(line.strip()))
        return [[cell.strip() for cell in line[1:-1].split("|")] for line in kept] or None
    if not any("\t" in line for line in lines) or any(re.search(r"[\[{&;\\]", ln) for ln in lines):
        return None
    margin = min(len(line) - len(line.lstrip("\t")) for line in lines)
    rows = [[cell.strip() for cell in line[margin:].split("\t")] for line in lines]
    filled = [[cell for cell in row if cell] for row in rows]
    if len({len(row) for row in rows}) > 1:
        # Tabs that only indent or align: the rows are of one length without them.
        if not all(is_number(cell) for row in filled for cell in row):
            return None
        if len({len(row) for row in filled}) == 1:
            warn_of_indents(lines)
            return None
    elif not all(is_number(cell) or _is_one_entry(cell) for row in filled for cell in row):
        return None
    width = max(j for row in rows for j, cell in enumerate(row, 1) if cell)
    return [(row + [""] * width)[:width] for row in rows] if width > 1 else None


def warn_of_indents(lines: list[str]) -> None:
    """A spreadsheet's diagonal looks like this once an editor has trimmed the lines."""
    if len({len(line) - len(line.lstrip("\t")) for line in lines}) > 1:
        warn(
            "The tabs that begin some lines are read as indentation, but they may stand for empty "
            "cells. Write 0 for a zero, or remove the tabs."
        )


def _is_one_entry(cell: str) -> bool:
    """Not a part of a formula that tabs lay out, and not several entries."""
    spaced = re.search(r"[\w.)] +[-+]?[\w.(]|,|^[*/^]|^[-+] |[-+*/^]$", cell)
    return not spaced and cell.count("(") == cell.count(")")


def _column_blocks(lines: list[str]) -> Rows:
    """MATLAB and Octave print a wide matrix in blocks, under ``Columns 1 through 6``."""
    blocks: list[tuple[str, int, Rows]] = []
    done = 0
    for line in lines:
        heading = _COLUMNS.fullmatch(line.strip())
        if heading is None:
            blocks[-1][2].append(_words(line))
            continue
        if int(heading[1]) != done + 1:
            raise ModelError(f"'{heading[0]}' stands where column {done + 1} is due.")
        last = int(heading[2] or heading[1])
        blocks.append((heading[0], last - done, []))
        done = last
    for title, width, rows in blocks:
        if not rows or len(rows) != len(blocks[0][2]):
            counts = f"{len(rows)} rows, and the first block has {len(blocks[0][2])}"
            raise ModelError(f"The block under '{title}' has {counts}.")
        for number, row in enumerate(rows, 1):
            if len(row) != width:
                raise ModelError(f"Row {number} under '{title}' has {len(row)} entries.")
    if len(blocks) == 1:
        raise ModelError(f"The columns that follow '{blocks[0][0]}' are missing.")
    return [[cell for *_, rows in blocks for cell in rows[i]] for i in range(len(blocks[0][2]))]


def _bracketed_rows(lines: list[str]) -> str | None:
    """Each row in brackets of its own, as MATLAB's ``sym``, Maple, SymPy and mpmath print."""
    if len(lines) < 2 or not all(_BRACKETED_ROW.fullmatch(line.strip()) for line in lines):
        return None
    rows = [_BRACKETED_ROW.sub(r"\1", line.strip()).strip() for line in lines]
    if all(rows) and "⎡" not in lines[0]:
        return "[" + ";\n".join(rows) + "]"
    # Maple and SymPy leave a line empty between rows, and one space is a product.
    if any(rows[1::2]) or not all(rows[::2]) or not rows[-1]:
        raise ModelError(
            "An entry of this display takes several lines, as a fraction or a power does. Print "
            "the matrix on one line: with lprint in Maple, or with print in SymPy."
        )
    return _literal([re.split(" {2,}", row) for row in rows[::2]])


def _literal(rows: Rows) -> str:
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ModelError(matrix.ragged_text(i, len(row), len(rows[0])))
        if "" in row:
            raise ModelError(
                f"The cell in row {i}, column {row.index('') + 1} is empty. Write 0 for a zero."
            )
    rows = plain_cells(rows, lambda i: f"row {i + 1}")
    lines = (", ".join(f"({cell})" if " " in cell else cell for cell in row) for row in rows)
    return "[" + ";\n".join(lines) + "]"
