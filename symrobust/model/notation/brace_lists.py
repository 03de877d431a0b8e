"""Mathematica's brackets: ``{a, b}`` is a list, and ``Sqrt[2]`` a call."""

from dataclasses import dataclass, field

from symrobust.model.notation.names import Scope
from symrobust.model.notation.operations import FUNCTION_NAMES
from symrobust.model.notation.tokens import Token


@dataclass
class _Pair:
    opener: Token
    closer: Token | None = None
    is_call: bool = False
    has_comma: bool = False
    # The braces that are whole elements of this one.
    elements: list["_Pair"] = field(default_factory=list)


def retype_brackets(tokens: list[Token], scope: Scope, *, latex: bool) -> None:
    """Make the brackets of a call round ones, and braces with a comma those of a matrix."""
    solid = [token for token in tokens if token.type != "NEWLINE"]
    stack: list[_Pair] = []
    for index, token in enumerate(solid):
        before = solid[index - 1] if index else token
        if token.type in ("_OPEN", "BEGIN"):
            pair = _Pair(token)
            if token.text == "[" and before.type == "NAME" and not token.spaced:
                pair.is_call = before.text in FUNCTION_NAMES and scope.declared(before.text) is None
            if token.text == "{" and stack and before.text in ("{", ","):
                stack[-1].elements.append(pair)
            stack.append(pair)
        elif token.text == "," and stack:
            stack[-1].has_comma = True
        elif token.type in ("_CLOSE", "END") and stack:
            pair = stack.pop()
            pair.closer = token
            if pair.is_call and token.text == "]":
                pair.opener.type, pair.opener.text = "_OPEN", "("
                token.type, token.text = "_CLOSE", ")"
            rows = any(element.opener.type == "BEGIN" for element in pair.elements)
            if pair.opener.text == "{" and not latex and (pair.has_comma or rows):
                for part in (pair, *pair.elements):
                    if part.closer is not None:
                        part.opener.type, part.closer.type = "BEGIN", "END"
