"""What only one program writes, put in the common notation."""

import re
from collections.abc import Iterator

from symrobust.base.tex import GREEK
from symrobust.errors import ModelError, warn
from symrobust.model.algebra import size_limits
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.notation.names import Scope
from symrobust.model.notation.operations import FUNCTION_NAMES
from symrobust.model.notation.scanner import LEFT_DIVISION, is_command
from symrobust.model.notation.tokens import ambiguous

_REAL = r"[0-9.]++(?:[eE][-+]?[0-9]++)?"
_COMPLEX = re.compile(rf"(?<![\w.])({_REAL}) *+([-+]) *+({_REAL}(?:im|[ij]))(?!\w)")
_PRINTED_ROW = r"\[[-+0-9.eEj \n]++\]"
_PRINTED_ARRAY = re.compile(rf"\s*\[{_PRINTED_ROW}(?:\n *{_PRINTED_ROW})*+\]\s*")
# NumPy wraps its lines at 75 characters, and no entry is longer than 25.
_WRAPPED = range(50, 76)
_MAPLE_OPTION = re.compile(
    r",\s*+(?:datatype *= *\w+(?:\[[0-9]\])?|storage *= *(?:rectangular|sparse)"
    r"|order *= *\w+_order|shape *= *\[ *\])"
)
_MAPLE_TABLE = re.compile(
    r"(Matrix|Vector)\(\s*([0-9]{1,9})\s*,\s*(?:([0-9]{1,9})\s*,\s*)?\{([^{}]*)\}\s*\)"
)
_LETTERS = {
    ("Capital" if letter.isupper() else "") + name.capitalize(): letter
    for letter, name in GREEK.items()
} | {"CurlyEpsilon": "ε", "CurlyPhi": "φ", "ImaginaryI": "I", "ExponentialE": "exp(1)"}
_BACKSLASH = re.compile(r"(?:(?<!\w)(\w++)'?|([)\]]'?))( *+)\\( *+)(?=(\w+|[-(\[]))")


def in_common_notation(text: str, scope: Scope) -> str:
    return _left_divisions(_maple(_mathematica(_julia(_numpy(text)))), scope)


def joined_complex(text: str) -> str:
    """Without the padding inside ``1.0 +2.0i``, if every number has an imaginary part."""
    if not re.search(r"[0-9.][ij]", text) or re.search(r"[0-9]", _COMPLEX.sub("", text)):
        return text
    return _COMPLEX.sub(r"\1\2\3", text)


def julia_entries(text: str) -> str:
    """Julia prints ``1.0f-3`` and ``1//2``, and a dot for a zero that it does not store."""
    text = re.sub(r"(?<=[0-9])f(?=-?[0-9])", "e", text).replace("//", "/")
    return re.sub(r"(?<!\S)·(?!\S)", "0", text)


def _julia(text: str) -> str:
    typed = re.match(
        r"\s*(?:\w+ *= *)?((?:Float|Int|ComplexF)(?:16|32|64)|Rational\{\w+\})\[", text
    )
    return julia_entries(text[typed.end(1) :]) if typed else text


def _numpy(text: str) -> str:
    if "dtype" in text:
        # An integer type would cut off fractions.
        whole = "" if re.search(r"[0-9]\.|\.[0-9]|/|[0-9][eE]-", text) else r"|u?int\w*"
        kind = rf"(?:np\.|numpy\.|torch\.)?(?:float\w*|double|complex\w*|object{whole})"
        text = re.sub(rf",\s*+dtype *= *(['\"]?){kind}\1(?=\s*\))", "", text)
    if "[[" in text and "j" in text:
        text = joined_complex(text)
    if "\n" not in text or "," in text:
        return text
    nested = _PRINTED_ARRAY.fullmatch(text)
    if not nested and not re.fullmatch(rf"\s*{_PRINTED_ROW}\s*", text):
        return text
    rows = [row.split("\n") for row in re.findall(_PRINTED_ROW, text)]
    counts = [[len(line.strip("[]").split()) for line in row] for row in rows]
    first = counts[0]
    if len(first) == 1 or any(count != first for count in counts) or 0 in first:
        return text
    if len(set(first[:-1])) > 1 or first[-1] > first[0]:
        return text
    uneven, long = first[-1] < first[0], len(rows[0][0]) + bool(nested) in _WRAPPED
    if (uneven or long) if nested else (uneven and long):
        return re.sub(r"(?<!\])\n", " ", text.strip())
    if nested:
        warn(
            "The inner brackets are read as blocks of several rows, as in MATLAB. If each is one "
            "row that NumPy wrapped, put it on one line."
        )
    return text


def _mathematica(text: str) -> str:
    if "\\[" in text:
        text = re.sub(r"\\\[([A-Za-z]+)\]", lambda name: _LETTERS.get(name[1], name[0]), text)
    if "`" in text:
        text = re.sub(r"(?<=[0-9.])`{1,2}[0-9.]*", "", text)
    if "Subscript[" in text:
        text = re.sub(r"Subscript\[(\w+), *(\w+)\]", r"\1_\2", text)
    if "*^" in text:
        text = re.sub(r"(?<=[0-9.])\*\^(?=-?[0-9])", "e", text)
    return re.sub(r"// *MatrixForm\s*$", "", text) if "MatrixForm" in text else text


def _maple(text: str) -> str:
    if "Matrix(" in text or "Vector" in text:
        text = _MAPLE_OPTION.sub("", text).replace("Vector[column](", "Vector(")
        if row := re.fullmatch(r"(?s)(.*?)Vector\[row\](\(.*\))[\s;:]*", text):
            text = f"{row[1]}Vector{row[2]}^%T" if row[1].strip()[-1:] in "=" else text
        text = _MAPLE_TABLE.sub(_maple_table, text.rstrip().removesuffix(":"))
        text = text.replace("^%T", ".T")
    if re.match(r"\s*(?:\w+ *:?= *)?<", text):
        for _ in range(size_limits.NESTING):
            text, count = re.subn(r"<([^<>]*)>", _angle_brackets, text)
            if not count:
                break
    return text


def _maple_table(call: re.Match[str]) -> str:
    """``Matrix(2, 2, {(1, 2) = k})``, in which the entries that are not listed are zero."""
    rows = int(call[2])
    columns = int(call[3] or (rows if call[1] == "Matrix" else 1))
    size_limits.require(rows * columns, size_limits.TERMS, "The number of entries in Maple's form")
    size_limits.require_shape(rows, columns)
    known: dict[tuple[int, int], str] = {}
    for part in filter(str.strip, _outermost_parts(call[4], ",")):
        entry = re.fullmatch(r"(?s)\(? *([0-9]{1,9})(?:, *([0-9]{1,9}))? *\)? *=(.*)", part.strip())
        place = (int(entry[1]) - 1, int(entry[2] or 1) - 1) if entry else (-1, -1)
        if not entry or place in known or not (0 <= place[0] < rows and 0 <= place[1] < columns):
            raise ModelError(f"Give each entry of the {rows}x{columns} matrix once, as (i, j) = x.")
        known[place] = f"({entry[3]})"
    lines = (", ".join(known.get((i, j), "0") for j in range(columns)) for i in range(rows))
    return f"([{'; '.join(lines)}])"


def _angle_brackets(inside: re.Match[str]) -> str:
    """``<a, b>`` is a column and ``<a | b>`` a row; ``<a, b; c, d>`` is given by rows."""

    def joined(text: str, mark: str, separator: str) -> str:
        return f"([{separator.join(f'({part})' for part in _outermost_parts(text, mark))}])"

    rows = list(_outermost_parts(inside[1], ";"))
    if len(rows) > 1:
        return f"([{'; '.join(joined(row, ',', ', ') for row in rows)}])"
    return f"([{', '.join(joined(part, ',', '; ') for part in inside[1].split('|'))}])"


def _outermost_parts(text: str, mark: str) -> Iterator[str]:
    depth = start = 0
    for found in re.finditer(rf"[()\[\]{mark}]", text):
        depth += (found[0] in "([") - (found[0] in ")]")
        if found[0] == mark and not depth:
            yield text[start : found.start()]
            start = found.end()
    yield text[start:]


def _left_divisions(text: str, scope: Scope) -> str:
    """MATLAB's backslash, in a text in which no backslash is LaTeX's."""
    found = list(_BACKSLASH.finditer(text)) if "\\" in text else []
    if not found or len(found) != text.count("\\"):
        return text
    for division in found:
        name, closer, before, after, right = division.groups("")
        left = scope.declared(name)
        if after:
            divides = isinstance(left, ParametricMatrix) or (
                isinstance(scope.declared(right), ParametricMatrix) and bool(closer)
            )
            if before and not divides and "[" not in text:
                raise ambiguous(division.end(3), "a \\ b", "b/a", "a*b")
        elif is_command(right):
            divides = isinstance(left, ParametricMatrix) and right in FUNCTION_NAMES
        else:
            known = scope.declared(right) is not None or right in FUNCTION_NAMES
            divides = known or right in "([" or isinstance(left, ParametricMatrix)
        if not divides:
            return text
    return text.replace("\\", LEFT_DIVISION)
