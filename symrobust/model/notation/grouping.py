"""Thousands separators and decimal commas, read only where they leave no doubt."""

import re
from collections.abc import Callable

from symrobust.errors import ModelError, printable
from symrobust.model.notation.tokens import ambiguous

_LEAD = "[1-9][0-9]{0,2}"
_EXPONENT = "(?:[eEdD][-+]?[0-9]+)?"
_GAP = "[ '\xa0\u2009\u202f]"
_BY_COMMAS = re.compile(rf"[-+]?{_LEAD}(?:(?:,[0-9]{{3}})+\.[0-9]*|(?:,[0-9]{{3}}){{2,}})")
_BY_POINTS = re.compile(rf"[-+]?{_LEAD}(?:(?:\.[0-9]{{3}})+,[0-9]+|(?:\.[0-9]{{3}}){{2,}})")
_BY_GAPS = re.compile(rf"[-+]?{_LEAD}(?:{_GAP}[0-9]{{3}})+(?:[.,][0-9]+)?")
_ONE_GROUP = re.compile(rf"[-+]?{_LEAD}[.,][0-9]{{3}}")
_DECIMAL_COMMA = re.compile(rf"[-+]?[0-9]*,[0-9]+{_EXPONENT}")
# Quick tests that spare a large, plain table the rest.
_MARKED = re.compile(rf",|{_GAP}|\.[0-9]{{3}}\.")
_ANY_GROUP = re.compile(r"[,} '\xa0\u2009\u202f](?:[0-9]{3}|0[0-9]|(?<=-0,))")
_IN_TEXT = re.compile(
    rf"(?<![\w.^])(?<![0-9],)(?P<lead>{_LEAD})"
    rf"(?P<groups>(?P<mark>{_GAP}|,|\\,|\{{,\}})[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*+)(?![0-9])"
    r"(?P<fraction>\.[0-9]+|(?:,|\{,\})[0-9]+)?+(?![.,][0-9])"
)
_WHOLE_COMMA_WHOLE = re.compile(r"(?<![\w.,])([0-9]+),([0-9]+)(?![\w.]|,[0-9])")
_PADDED_AFTER_COMMA = re.compile(
    r"(?<![\w.{])(0|[1-9][0-9]*+),(0[0-9]+|(?<=-0,)[1-9][0-9]*+(?![.,]))"
)


def is_marked_number(cell: str) -> bool:
    """Whether a cell is one number with a decimal comma or with grouped digits."""
    return any(form.fullmatch(cell) for form in (_DECIMAL_COMMA, _BY_GAPS, _BY_COMMAS, _BY_POINTS))


def plain_cells(rows: list[list[str]], place: Callable[[int], str]) -> list[list[str]]:
    """Cells with decimal points and no grouping. One table has one decimal mark."""
    marked = {
        cell: i
        for i, row in reversed(list(enumerate(rows)))
        if _MARKED.search("\t".join(row))
        for cell in row
        if is_marked_number(cell)
    }
    if not marked:
        return rows
    by_commas = any(map(_BY_COMMAS.fullmatch, marked))
    by_points = any(map(_BY_POINTS.fullmatch, marked))
    commas = [cell for cell in marked if "," in cell and not _BY_COMMAS.fullmatch(cell)]
    if by_commas and not by_points:
        doubtful = [cell for cell in commas if not _ONE_GROUP.fullmatch(cell)]
    else:
        points = (cell for row in rows for cell in row if "." in cell)
        mixed = by_commas or any(
            not (by_points and (_BY_POINTS.fullmatch(cell) or _ONE_GROUP.fullmatch(cell)))
            for cell in points
        )
        unsettled = not by_points and all(map(_ONE_GROUP.fullmatch, commas))
        doubtful = (commas or list(marked) * by_points) if mixed or unsettled else []
    if doubtful:
        cell = min(doubtful, key=marked.__getitem__)
        raise ModelError(
            f"{place(marked[cell])}: '{printable(cell, 40)}' is ambiguous: its marks may be "
            "decimal marks or may group thousands. Use decimal points throughout, and no grouping."
        )
    grouping = re.compile(_GAP + ("|," if by_commas else r"|\." if by_points else ""))
    return [
        [
            grouping.sub("", cell).replace(",", ".")
            if cell in marked or (by_points and _ONE_GROUP.fullmatch(cell))
            else cell
            for cell in row
        ]
        for row in rows
    ]


def ungrouped(text: str, *, entry: bool) -> str:
    """Running text, in which a comma or a space may also part two entries."""
    if entry and _BY_POINTS.fullmatch(text.strip()):
        return text.replace(".", "").replace(",", ".")
    if not _ANY_GROUP.search(text):
        return text
    found = list(_IN_TEXT.finditer(text))
    context = _Context(text, entry) if found else None
    sure = [number for number in found if context and context.is_one_number(number)]
    if sure:
        marks = {number["mark"] for number in sure}
        starts = {number.start() for number in sure}
        for number in found:
            if number["mark"] == " " in marks and number.start() not in starts:
                raise ambiguous(number.start(), number[0], _joined(number), "several entries")
        # One number that is certain shows how the others are written.
        text = _IN_TEXT.sub(lambda n: _joined(n) if n["mark"] in marks else n[0], text)
        if any("," in (number["fraction"] or "") for number in sure):
            text = _WHOLE_COMMA_WHOLE.sub(r"\1.\2", text)
    for number in found if not sure else ():
        if number["mark"] == " " and any(_padded(number)):
            raise ambiguous(number.start(), number[0], _joined(number), "several entries")
    if padded := _PADDED_AFTER_COMMA.search(text):
        readings = [f"{padded[1]}.{padded[2]}", f"{padded[1]}, {padded[2].lstrip('0') or 0}"]
        readings += [padded[1] + padded[2]] * bool(_ONE_GROUP.fullmatch(padded[0]))
        raise ambiguous(padded.start(), padded[0], *readings)
    return text


class _Context:
    """What parts the entries of a text, apart from the marks that are in question."""

    def __init__(self, text: str, entry: bool) -> None:
        self.rest = rest = _IN_TEXT.sub("0", text).strip()
        self.nothing = "\\begin" in text or (entry and not re.search(r"\[|[^\W\d]\(", text))
        self.alone = rest in ("0", "-0", "+0")
        self.formula = not re.search(r"[\[{,;\n]|[^\W\d]\(", rest)
        self.spaces = re.search(r"[\w.)][ \t]+[-+]?[\w.(]", rest) is not None
        self.commas = "," in rest

    def is_one_number(self, number: re.Match[str]) -> bool:
        mark, fraction, padded = number["mark"], number["fraction"] or "", _padded(number)
        if mark == "'":
            return True
        if mark in (",", "{,}"):
            # With one comma and no point, it might be a decimal comma.
            if "," in fraction or not (fraction or len(padded) > 1):
                return False
            spaced = self.spaces and not self.commas and (fraction or len(number["lead"]) < 3)
            certain = self.nothing or mark == "{,}" or any(padded)
            return bool(certain or spaced or (self.formula and fraction))
        if self.nothing or all(padded) or (self.alone and ("," in fraction or any(padded))):
            return True
        if mark == " " or mark in self.rest:
            return False
        # Web pages also part entries by no-break spaces.
        apart = self.spaces or self.commas or self.alone
        return any(padded) or (apart and (mark != "\xa0" or bool(fraction and not self.alone)))


def _padded(number: re.Match[str]) -> list[bool]:
    """For each group, whether it begins with a zero, as no entry of its own would."""
    return [group[0] == "0" for group in re.findall("[0-9]+", number["groups"])]


def _joined(number: re.Match[str]) -> str:
    fraction = re.sub(r"\{,\}|,", ".", number["fraction"] or "")
    return number["lead"] + re.sub("[^0-9]", "", number["groups"]) + fraction
