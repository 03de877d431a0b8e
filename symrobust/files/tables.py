"""Tables of numbers in text: CSV, columns parted by spaces, and Matrix Market."""

import csv
import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from symrobust.errors import ModelError, printable
from symrobust.model.algebra import matrix, size_limits
from symrobust.model.algebra.from_cells import as_scalar, from_cells
from symrobust.model.algebra.literals import DECIMAL, float_or_decimal
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.notation import labels
from symrobust.model.notation.dialects import joined_complex
from symrobust.model.notation.displays import RULE, begins_display, warn_of_indents
from symrobust.model.notation.grouping import is_marked_number, plain_cells, ungrouped
from symrobust.model.notation.names import is_word
from symrobust.model.notation.pasted import SPREADSHEET_ERROR
from symrobust.model.notation.scanner import LOOK_ALIKES
from symrobust.model.notation.tokens import Misread

Number = float | Decimal
# Names a cell by its line and column.
Place = Callable[[int, int], str]
_COMMENT = ("#", "%", "//", "!")
# Fortran drops the letter before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=\.)([0-9]+)([+-][0-9]{3})$")
_NUMERIC_WORD = re.compile(r"(?i)[+-]?(nan|inf(inity)?|n/?a|null|none)|#.*|[-+.,]*[0-9][-+.,\w]*")


class _Line(NamedTuple):
    number: int
    text: str


def read_table(text: str) -> ParametricMatrix | str:
    """The numbers of a table, below any title lines.

    A program's display, and a table of complex numbers, are given as text in the notation.
    """
    typed = text.translate(LOOK_ALIKES).split("\n")
    every = (_Line(i, t.strip(" ")) for i, t in enumerate(typed, 1))
    lines = [ln for ln in every if re.search(r'[^\s,;|"]', ln.text) and not _is_comment(ln.text)]
    lines = [line for line in lines if not RULE.fullmatch(line.text)]
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0].text) if lines else None
    first = 0
    while first < len(lines):
        start = [typed[line.number - 1] for line in lines[first : first + 2]]
        if begins_display(start, lines[-1].text):
            return "\n".join(typed[lines[first].number - 1 :])
        if not _is_title(lines[first].text):
            break
        _refuse_data_as_title(lines[first])
        first += 1
    title, lines = lines[first - 1].text if first else None, lines[first:]
    if not lines:
        raise ModelError("The file holds no table of numbers.")
    size_limits.require_shape(len(lines))
    separator = hint[1] if hint else _separator([line.text for line in lines])
    if separator in (None, ",") and not hint and not any('"' in line.text for line in lines):
        lines = _ungrouped(lines)
    rows = {line.number: _fields(line.text, separator) for line in lines}
    header = None if title is None else _fields(title, separator)
    return _matrix(rows, header, _in_lines)


def read_cells(rows: dict[int, list[str]], place: Place) -> ParametricMatrix | str:
    """The numbers of a sheet's rows, which are given by their numbers, below any titles."""
    rows = {i: [cell.translate(LOOK_ALIKES) for cell in row] for i, row in rows.items()}
    header = None
    for number, row in list(rows.items()):
        line = _Line(number, "\t".join(row))
        if not _is_comment(line.text):
            if not _is_title(line.text):
                break
            _refuse_data_as_title(line)
            header = row
        del rows[number]
    if not rows:
        raise ModelError("It holds no table of numbers.")
    return _matrix(rows, header, place)


def _matrix(
    numbered: dict[int, list[str]], header: list[str] | None, place: Place
) -> ParametricMatrix | str:
    lines, rows = list(numbered), list(numbered.values())
    size_limits.require_shape(*map(len, rows))
    left = 0
    while all(len(row) > left + 1 and not row[left] for row in rows):
        left += 1
    if len(rows) > 1 and rows[0][left : left + 1] == [""] and _counts([row[left:] for row in rows]):
        header, lines, rows = rows[0], lines[1:], rows[1:]
    left += _has_row_labels(header, rows, left)
    rows = plain_cells([row[left:] for row in rows], lambda i: f"line {lines[i]}")
    width = max(map(len, rows))
    is_complex = False
    numbers: list[list[Number]] = []
    for line, row in zip(lines, rows, strict=True):
        if len(row) < width:
            widest = lines[[len(row) for row in rows].index(width)]
            raise ModelError(
                f"{place(line, left + len(row) + 1)}: It is empty. The rows differ in length: "
                f"line {line} has {len(row)}, and line {widest} has {width}."
            )
        if is_complex := is_complex or any(map(_is_complex, row if _has_unit(row) else ())):
            continue
        numbers.append([_number(f, line, j, place) for j, f in enumerate(row, left + 1)])
    if not is_complex:
        return from_cells(numbers)
    for line, row in zip(lines, rows, strict=True):
        for j, field in enumerate(row, left + 1):
            if not _is_complex(field):
                _number(field, line, j, place)
    return "[" + ";\n".join(", ".join(f"({field})" for field in row) for row in rows) + "]"


def _has_unit(row: list[str]) -> bool:
    joined = "".join(row)
    return "i" in joined or "j" in joined


def _is_complex(field: str) -> bool:
    bare = field.replace(" ", "").removeprefix("(").removesuffix(")")
    return _has_unit([bare]) and labels.NUMBER.fullmatch(bare) is not None


def _ungrouped(lines: list[_Line]) -> list[_Line]:
    """Without the thousands separators that look like the separator of the entries."""
    text = "\n".join(line.text for line in lines)
    try:
        # The brackets say that each line is a row.
        plain = ungrouped(f"[{text}]", entry=False)[1:-1]
    except Misread as error:
        line = lines[text.count("\n", 0, error.position)]
        raise ModelError(f"line {line.number}: {error}") from None
    return [_Line(ln.number, t) for ln, t in zip(lines, plain.split("\n"), strict=True)]


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(_COMMENT) and not SPREADSHEET_ERROR.match(text.lstrip())


def _is_title(text: str) -> bool:
    """A line that begins with a word. One with a single bad entry is data, and an error."""
    words = [word for word in re.split(r"[\s,;|\"']+", text) if word]
    numeric = [bool(_NUMERIC_WORD.fullmatch(word)) or _is_complex(word) for word in words]
    if not words or numeric[0]:
        return False
    return len(words) == 1 or not all(numeric[1:]) or not re.search(r"[,;|\t]|\.[0-9]", text)


def _refuse_data_as_title(line: _Line) -> None:
    """A row with a formula in it, a first row after ``C =``, or a factor for the whole table."""
    words = [word for word in re.split(r"[\s,;|\"']+", line.text) if word]
    numbers = [word for word in words if re.fullmatch(r"[-+.(\[$€£<>≈~]*[0-9]\S*", word)]
    formulas = [word for word in words if re.fullmatch(r"[-+]?(\w{1,2}|\w*[(*/^].*)|=", word)]
    scaled = re.search(r"(?:[×*]|\bx) ?(?:10[\^⁻²³⁴-⁹]|1(?:\.0*)?[eE][-+]?[0-9])", line.text)
    if scaled or (numbers and all(word in numbers or word in formulas for word in words)):
        raise ModelError(
            f"line {line.number}: '{printable(line.text, 60)}' is neither a title nor a row of "
            "numbers. A table holds only numbers; put formulas and factors in the model file, "
            "and begin a title with #."
        )


def _separator(lines: list[str]) -> str | None:
    """The character between entries; ``None`` for white space."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    for candidate in ";|":
        if any(candidate in line.strip(candidate + " \t") for line in bare):
            return candidate
    grid = len({line.count("\t") for line in bare}) == 1
    if grid and all("\t" in line.strip() and ";" not in line for line in bare):
        spaced = (cell.strip() for line in bare for cell in line.split("\t") if " " in cell.strip())
        if all(map(is_marked_number, spaced)) and not re.search(r",\s", "\n".join(bare)):
            return "\t"
    if not any("," in line for line in bare):
        if all(re.fullmatch(r"[^ ]*\t[^ ]*", line) for line in bare):
            return "\t"
        warn_of_indents(bare)
        return None
    if any(re.search(r"[0-9][ \t]+[-+]?[0-9]", line) for line in bare):
        return "\t" if all("\t" in line for line in bare) else None
    if all(re.fullmatch(r"[-+]?[0-9]+(,[0-9]+([eEdD][-+]?[0-9]+)?)?;?", line) for line in bare):
        # A column with decimal commas, or two columns of whole numbers.
        if all(line.endswith(";") for line in bare) or not all("," in line for line in bare):
            return ";"
        if any(re.search(r",0[0-9]|^-0,|,[0-9]+[eEdD]", line) for line in bare):
            raise ModelError(
                f"'{printable(bare[0], 40)}' is ambiguous: it may be one number with a decimal "
                "comma, or two numbers. Use a decimal point, or begin the file with 'sep=;'."
            )
    return ","


def _fields(line: str, separator: str | None) -> list[str]:
    if separator is None:
        # Fixed-width Fortran output leaves no space before a minus sign.
        spaced = re.sub(r"([eEdD][+-][0-9]{2})-(?=[0-9]*\.)", r"\1 -", line.rstrip(";"))
        return [field.strip('"') for field in joined_complex(spaced).split()]
    try:
        (fields,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise ModelError(f"The table cannot be read: {error}.") from None
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _has_row_labels(header: list[str] | None, rows: list[list[str]], left: int) -> bool:
    if not all(len(row) > left + 1 for row in rows):
        return False
    column = [row[left] for row in rows]
    if header is None:
        return labels.are_numbered(column) or (len(rows) > 1 and all(map(is_word, column)))
    unnamed = len(header) == len(rows[0]) and not header[left]
    return unnamed or not any(_NUMERIC_WORD.fullmatch(cell) or not cell for cell in column)


def _counts(rows: list[list[str]]) -> bool:
    """Whether the first row and column are the labels that pandas writes by default."""
    column = [row[0] if row else "" for row in rows[1:]]
    words = not any(_NUMERIC_WORD.fullmatch(cell) or not cell for cell in column)
    return labels.counts(rows[0][1:], "0") and (words or labels.counts(column, "0"))


def _in_lines(line: int, column: int) -> str:
    return f"line {line}, column {column}"


def _number(field: str, line: int, column: int, place: Place = _in_lines) -> Number:
    text = field
    if not DECIMAL.fullmatch(text):
        text = _BARE_EXPONENT.sub(r"\1e\2", field)
    try:
        if not DECIMAL.fullmatch(text):
            what = f"'{printable(field, 40)}' is not a finite number" if field else "It is empty"
            raise ModelError(f"{what}.")
        number = float_or_decimal(text.replace("D", "e").replace("d", "e"))
        if isinstance(number, Decimal) and abs(number.adjusted()) > 300:
            as_scalar(number)
    except ModelError as error:
        raise ModelError(f"{place(line, column)}: {error}") from None
    return number


def read_matrix_market(text: str) -> ParametricMatrix | dict[str, ParametricMatrix]:
    """A Matrix Market file; a complex one as its parts ``re`` and ``im``.

    SciPy's reader is not used, as it rounds entries to doubles.
    """
    header, *rest = text.lstrip().split("\n")
    words = header.lower().split()
    if len(words) != 5 or words[1] != "matrix" or words[2] not in ("coordinate", "array"):
        raise ModelError("line 1: This is not the header of a Matrix Market matrix.")
    layout, field, symmetry = words[2:]
    mirror = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}.get(symmetry)
    if field not in ("real", "double", "integer", "unsigned-integer", "complex") or mirror is None:
        raise ModelError(
            f"line 1: A matrix of numbers is needed, not a {printable(field + ' ' + symmetry)} one."
        )
    lines = [(i, t.split()) for i, t in enumerate(rest, 2) if t.strip() and t.lstrip()[0] != "%"]
    sizes = _indices(*lines[0]) if lines else []
    if len(sizes) != (3 if layout == "coordinate" else 2) or (mirror and sizes[0] != sizes[1]):
        raise ModelError("The line with the matrix's sizes is missing or wrong.")
    rows, columns = sizes[:2]
    size_limits.require_shape(rows, columns)
    stored = rows * (rows + mirror) // 2 if mirror else rows * columns
    expected = sizes[2] if layout == "coordinate" else stored
    if len(lines) - 1 != expected:
        raise ModelError(f"The file announces {expected} entries, and holds {len(lines) - 1}.")
    first = (lambda j: j + (mirror < 0)) if mirror else (lambda j: 0)
    places = ((i, j) for j in range(columns) for i in range(first(j), rows))
    signs = [mirror, -1 if symmetry == "hermitian" else mirror][: 1 + (field == "complex")]
    start = 2 if layout == "coordinate" else 0
    tables: list[list[list[Number | Scalar]]] = [
        [[0.0] * columns for _ in range(rows)] for _ in signs
    ]
    for line, fields in lines[1:]:
        if len(fields) != start + len(tables):
            raise ModelError(f"line {line}: This is not one entry.")
        i, j = next(places) if layout == "array" else (k - 1 for k in _indices(line, fields[:2]))
        if not (0 <= i < rows and 0 <= j < columns):
            raise ModelError(f"line {line}: The entry lies outside the {rows}x{columns} matrix.")
        for column, (table, sign) in enumerate(zip(tables, signs, strict=True), start):
            value = _number(fields[column], line, column + 1)
            table[i][j] = as_scalar(table[i][j]) + as_scalar(value) if table[i][j] else value
            if sign and i != j:
                entry = table[i][j]
                table[j][i] = entry if sign > 0 else -as_scalar(entry)
    real, *imaginary = map(from_cells, tables)
    return {"re": real, "im": imaginary[0]} if any(map(matrix.terms, imaginary)) else real


def _indices(line: int, fields: list[str]) -> list[int]:
    if not all(re.fullmatch(r"[0-9]{1,15}", field) for field in fields):
        raise ModelError(f"line {line}: Whole numbers are needed here.")
    return list(map(int, fields))
