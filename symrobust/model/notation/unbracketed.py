"""A matrix that was pasted without its brackets."""

from collections.abc import Iterator

from symrobust.model.notation.tokens import ENDS, STARTS, Misread, Token


def bracketed(tokens: list[Token]) -> list[Token]:
    """The tokens, in brackets if they can only be a matrix."""
    while tokens and tokens[0].type == "NEWLINE":
        tokens = tokens[1:]
    if not (_has_separator(tokens) or _is_signed_numbers(tokens)):
        return tokens
    latex = any(token.text == "&" for token in tokens)
    opener, closer = ("\\begin{matrix}", "\\end{matrix}") if latex else ("[", "]")
    return [Token("BEGIN", opener, 0), *tokens, Token("END", closer, tokens[-1].position)]


def refuse_table_read_as_scalar(tokens: list[Token], *, latex: bool) -> None:
    """Lines with equally many entries are a matrix as plausibly as one long formula."""
    outermost = [token for _, token, _, _ in _outermost(tokens)]
    enclosed = [token.text for token in outermost] == ["("]
    if enclosed:
        tokens = tokens[tokens.index(outermost[0]) + 1 :]
    # In LaTeX and in round brackets, a line end alone is common within a formula.
    narrowest = 2 if latex or enclosed else 1
    widths, second_line = [1], None
    for previous, token, following, new_line in _outermost(tokens):
        if previous in ENDS and _begins_entry(token, following):
            if new_line:
                widths.append(1)
                second_line = second_line or token
            else:
                widths[-1] += 1
    if second_line is not None and min(widths) == max(widths) >= narrowest:
        raise Misread(
            f"This is ambiguous: it may be a {len(widths)}x{widths[0]} matrix, or one formula "
            "over several lines. Put a matrix in [ ], and a formula on one line.",
            second_line.position,
        )


def _has_separator(tokens: list[Token]) -> bool:
    return any(
        token.type in ("ROW", "COLUMN")
        or (token.type == "NUMBER" and token.spaced and previous in ENDS)
        for previous, token, _, _ in _outermost(tokens)
    )


def _is_signed_numbers(tokens: list[Token]) -> bool:
    """Whether this is like ``-1 -2`` or ``1/2 -1/3``, which nobody writes for a sum."""
    if any(token.type not in ("NUMBER", "SIGN", "TIMES", "POWER", "NEWLINE") for token in tokens):
        return False
    signs = [
        _begins_entry(token, following)
        for previous, token, following, _ in _outermost(tokens)
        if token.type == "SIGN" and previous in ENDS
    ]
    return bool(signs) and all(signs)


def _begins_entry(token: Token, following: Token | None) -> bool:
    """Whether MATLAB would part this token from an operand before it."""
    sign = token.type == "SIGN" and following is not None and not following.spaced
    return token.spaced and (sign or token.type in STARTS)


def _outermost(tokens: list[Token]) -> Iterator[tuple[str, Token, Token | None, bool]]:
    """Each token outside all brackets, after the type before it, and whether it begins a line."""
    depth, previous, new_line = 0, "", False
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        if token.type in ("NEWLINE", "gap"):
            new_line = new_line or token.type == "NEWLINE"
            continue
        if depth == 0:
            yield previous, token, following, new_line
        depth += (token.type in ("_OPEN", "BEGIN")) - (token.type in ("_CLOSE", "END"))
        previous, new_line = token.type, False
