r"""Names that are written as several tokens: ``\Delta k`` and ``k'``."""

import re

from symrobust.base.tex import GREEK
from symrobust.errors import warn
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.notation.names import Scope, primed, spelling_key
from symrobust.model.notation.operations import FUNCTION_NAMES
from symrobust.model.notation.tokens import Token

_INCREMENTS = {"Delta": "Δ", "delta": "δ"}


def join_names(tokens: list[Token], text: str, scope: Scope) -> list[Token]:
    if all(token.type != "NAME" for token in tokens):
        return tokens
    return _primes(_increments(tokens, text, scope), "\\" in text, scope)


def _increments(tokens: list[Token], text: str, scope: Scope) -> list[Token]:
    out: list[Token] = []
    openers, skip = [""], 0
    for index, token in enumerate(tokens):
        if index < skip:
            continue
        if token.type in ("BEGIN", "_OPEN"):
            openers.append(token.text)
        elif token.type in ("END", "_CLOSE") and openers[1:]:
            openers.pop()
        letter = _INCREMENTS.get(spelling_key(token.text)) if token.type == "NAME" else None
        after = tokens[index + 1 : index + 4]
        braced = [part.text for part in after[::2]] == ["{", "}"]
        if letter and after and (name := after[braced]).type == "NAME":
            command = text[token.position] == "\\"
            # A thin space marks a product, and in MATLAB's brackets a space parts two entries.
            apart = "\\," in text[token.position : name.position] or not (
                command or (not token.text.isascii() and openers[-1] != "[")
            )
            if not apart and _is_increment(letter, token.text, name.text, scope):
                token = Token("NAME", letter + name.text, token.position, token.spaced)
                skip = index + (4 if braced else 2)
        out.append(token)
    return out


def _is_increment(letter: str, written: str, name: str, scope: Scope) -> bool:
    if scope.declared(letter + name) is not None:
        return True
    if scope.declared(written) is not None or name in (scope.variable, "pi", *FUNCTION_NAMES):
        return False
    # A small delta is also a damping ratio, as in 2 delta omega, or a scalar uncertainty.
    greek = name[0] in GREEK or name.partition("_")[0] in GREEK.values()
    if isinstance(scope.declared(name), ParametricMatrix) or (letter == "δ" and greek):
        scope.suspect(written, f"a part of the one name {letter}{name}")
        return False
    if letter == "δ":
        scope.suspect(letter + name, f"the product δ*{name}")
    return True


def _primes(tokens: list[Token], latex: bool, scope: Scope) -> list[Token]:
    """A scalar needs no transpose, so its prime makes another name, except in plain MATLAB."""
    counts = [_count(token) for token in tokens] + [0]
    unprimed = {t.text for i, t in enumerate(tokens) if t.type == "NAME" and not counts[i + 1]}
    out: list[Token] = []
    skip = 0
    for index, token in enumerate(tokens):
        if index < skip:
            continue
        value = scope.declared(token.text) if token.type == "NAME" and counts[index + 1] else False
        if value is None or isinstance(value, Scalar):
            end = counts.index(0, index + 1)
            subscript = end < len(tokens) and tokens[end].text[0] == "_" and not tokens[end].spaced
            stem = token.text + (tokens[end].text if subscript else "")
            name = primed(stem, sum(counts[index + 1 : end]))
            is_parameter = value is None or value == Scalar.variable(token.text)
            if (
                scope.declared(name) is not None
                or latex
                or subscript
                or tokens[index + 1].text != "'"
                or (is_parameter and token.text in unprimed)
            ):
                token, skip = Token("NAME", name, token.position, token.spaced), end + subscript
            else:
                warn(
                    f"{token.text}' is read as the transpose of the scalar {token.text}, which is "
                    f"{token.text} itself. If it is another quantity, write {name}."
                )
        out.append(token)
    return out


def _count(token: Token) -> int:
    if token.type != "TRANSPOSE" or token.spaced or token.text[0] == ".":
        return 0
    return len(re.findall("['′]|prime", token.text)) + 2 * token.text.count("″")
