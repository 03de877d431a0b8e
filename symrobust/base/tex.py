"""Text, numbers and names in LaTeX that needs no package. Users' text stays text."""

import re

from symrobust.errors import printable

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _LETTERS.split(), strict=True))
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}
_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "×": r"$\times$",
    "∞": r"$\infty$",
    # After a line break, LaTeX would read these as the break's own arguments.
    "[": "{[}",
    "*": "{*}",
}
# LaTeX has no command for the Greek letters that look like Latin ones.
_WITHOUT_COMMAND = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_GREEK = {letter: _WITHOUT_COMMAND.get(letter, f"\\{name}") for letter, name in GREEK.items()}
_BY_NAME = {
    GREEK[letter]: command for letter, command in _GREEK.items() if letter not in _WITHOUT_COMMAND
}


def escaped(text: str) -> str:
    return "".join(
        f"${_GREEK[c]}$" if c in _GREEK else _SPECIAL.get(c, c) for c in printable(text, 1_000_000)
    )


def numbers(text: str) -> str:
    """A result's own text, in mathematics mode."""
    text = re.sub(
        r" ?\b(?!inf\b)[a-z]{2,}(?: [a-z]{2,})*(?<!inf)\b ?",
        lambda word: rf"\mbox{{{word[0]}}}",
        text,
    )
    text = re.sub(r"(?<=\d)e(-?\d+)", r" \\times 10^{\1}", text)
    return text.replace("inf", r"\infty").replace("∪", r"\cup").replace("∅", r"\emptyset")


def symbol_name(name: str) -> str:
    """A parameter's name in mathematics mode: ``omega_n``, ``ω_n`` and ``k1`` get subscripts."""
    parts = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))?", name)
    if parts is None:
        return _word(name)
    subscript = parts[2] or parts[3]
    return _word(parts[1]) + (f"_{{{_word(subscript)}}}" if subscript else "")


def _word(text: str) -> str:
    if text in _BY_NAME or text in _GREEK:
        return _BY_NAME.get(text) or _GREEK[text]
    if text.isascii() and (text.isdigit() or (len(text) == 1 and text.isalpha())):
        return text
    if text.isascii():
        return rf"\mathit{{{escaped(text)}}}"
    return rf"\mbox{{\textit{{{escaped(text)}}}}}"
