"""Tables of numbers in text: CSV, columns parted by spaces, and Matrix Market."""

import csv
import re
from decimal import Decimal
from typing import NamedTuple

from symrobust.errors import ModelError, printable
from symrobust.model import limits, matrix
from symrobust.model.cells import as_scalar, from_cells
from symrobust.model.literals import DECIMAL, float_or_decimal
from symrobust.model.matrix import ParametricMatrix
from symrobust.model.notation.scanner import LOOK_ALIKES
from symrobust.model.scalar import Scalar

Number = float | Decimal
_COMMENT = ("#", "%", "//", "!")
# Fortran drops the letter before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=\.)([0-9]+)([+-][0-9]{3})$")
_NUMERIC_WORD = re.compile(r"(?i)[+-]?(nan|inf(inity)?|n/?a|null|none)|#.*|[-+.,]*[0-9][-+.,\w]*")


class _Line(NamedTuple):
    number: int
    text: str


def read_table(text: str) -> ParametricMatrix:
    """The numbers of a table, below any title lines."""
    every = (
        _Line(i, t.strip(" ")) for i, t in enumerate(text.translate(LOOK_ALIKES).split("\n"), 1)
    )
    lines = [ln for ln in every if ln.text.strip(' \t\xa0,;|"') and not _is_comment(ln.text)]
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0].text) if lines else None
    titles = []
    while lines and _is_title(lines[0].text):
        _refuse_data_as_title(lines[0])
        titles.append(lines.pop(0).text)
    if not lines:
        raise ModelError("The file holds no table of numbers.")
    limits.require_shape(len(lines))
    separator = hint[1] if hint else _separator([line.text for line in lines])
    rows = [_fields(line.text, separator) for line in lines]
    limits.require_shape(*map(len, rows))
    while all(len(row) > 1 and not row[0] for row in rows):
        rows = [row[1:] for row in rows]
    if titles and _has_row_labels(_fields(titles[-1], separator), rows):
        rows = [row[1:] for row in rows]
    _refuse_counting_header(rows, lines[0].number)
    commas = any("," in field for row in rows for field in row)
    if commas:
        _refuse_thousands(rows, lines)
    numbers: list[list[Number]] = []
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            problem = matrix.ragged_text(len(numbers) + 1, len(row), len(rows[0]))
            raise ModelError(f"line {line.number}: {problem}")
        numbers.append([_number(f, line.number, j) for j, f in enumerate(row, 1)])
    return from_cells(numbers)


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(_COMMENT) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


def _is_title(text: str) -> bool:
    """A line that begins with a word. One with a single bad entry is data, and an error."""
    words = [word for word in re.split(r"[\s,;|\"']+", text) if word]
    numeric = [bool(_NUMERIC_WORD.fullmatch(word)) for word in words]
    if not words or numeric[0]:
        return False
    return len(words) == 1 or not all(numeric[1:]) or not re.search(r"[,;\t]|\.[0-9]", text)


def _refuse_data_as_title(line: _Line) -> None:
    """A row with a formula in it, a first row after ``C =``, or MATLAB's common scale factor."""
    words = [word for word in re.split(r"[\s,;|\"']+", line.text) if word]
    numbers = [word for word in words if re.fullmatch(r"[-+.]*[0-9][-+./eEdD0-9]*", word)]
    formulas = [word for word in words if re.fullmatch(r"[-+]?(\w{1,2}|\w*[(*/^].*)|=", word)]
    if numbers and all(word in numbers or word in formulas for word in words):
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
    if not any("," in line for line in bare):
        return "\t" if all(re.fullmatch(r"[^ ]*\t[^ ]*", line) for line in bare) else None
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
        return [field.strip('"') for field in spaced.split()]
    try:
        (fields,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise ModelError(f"The table cannot be read: {error}.") from None
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _has_row_labels(title: list[str], rows: list[list[str]]) -> bool:
    unnamed = len(title) == len(rows[0]) and not title[0]
    return unnamed or all(len(row) > 1 and not _NUMERIC_WORD.fullmatch(row[0]) for row in rows)


def _refuse_counting_header(rows: list[list[str]], line: int) -> None:
    counting = [str(j) for j in range(len(rows[0]) - 1)]
    if len(rows) > 1 and rows[0] == ["", *counting]:
        raise ModelError(
            f"line {line}: This looks like the column numbers that pandas writes. Save the table "
            "with header=False and index=False."
        )


def _refuse_thousands(rows: list[list[str]], lines: list[_Line]) -> None:
    """A comma is a decimal comma, unless it could group thousands throughout."""
    marked = [(ln, f) for ln, row in zip(lines, rows, strict=True) for f in row if "," in f]
    points = any("." in field for row in rows for field in row)
    if points or all(re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", f) for _, f in marked):
        line, field = marked[0]
        raise ModelError(
            f"line {line.number}: '{printable(field, 40)}' is ambiguous: its comma may be a "
            "decimal comma or may group thousands. Use decimal points throughout, and no grouping."
        )


def _number(field: str, line: int, column: int) -> Number:
    text = field
    if not DECIMAL.fullmatch(text):
        text = _BARE_EXPONENT.sub(r"\1e\2", field.replace(",", "."))
    try:
        if not DECIMAL.fullmatch(text):
            what = f"'{printable(field, 40)}' is not a finite number" if field else "It is empty"
            raise ModelError(f"{what}.")
        number = float_or_decimal(text.replace("D", "e").replace("d", "e"))
        if isinstance(number, Decimal) and abs(number.adjusted()) > 300:
            as_scalar(number)
    except ModelError as error:
        raise ModelError(f"line {line}, column {column}: {error}") from None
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
    limits.require_shape(rows, columns)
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
