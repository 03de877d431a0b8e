"""Tables and formulas for notebooks. Users' text stays text."""

import html
import re
from collections.abc import Iterable, Sequence

from symrobust.errors import printable

Row = tuple[str, str]
_CELL = '<{0} style="text-align: left; overflow-wrap: anywhere">{1}</{0}>'
_LONGEST_CELL = 2000


def html_table(
    rows: Iterable[Sequence[str]], *, heading: Sequence[str] = (), caption: str = ""
) -> str:
    """``caption`` is HTML, and all else is text."""

    def line(tag: str, texts: Sequence[str]) -> str:
        safe = (html.escape(printable(text, _LONGEST_CELL)) for text in texts)
        return f"<tr>{''.join(_CELL.format(tag, text) for text in safe)}</tr>"

    top = caption and f'<p style="font-size: 1.15em; overflow-wrap: anywhere">{caption}</p>'
    head = f"<thead>{line('th', heading)}</thead>" if heading else ""
    body = "".join(line("td", row) for row in rows)
    # The classes keep MathJax away from a dollar sign in a name.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{top}'
        f"<table>{head}<tbody>{body}</tbody></table></div>"
    )


def html_numbers(text: str) -> str:
    """A result's own text, typeset without a script."""
    text = re.sub(r"(?<=\d)e(-?\d+)", r" × 10<sup>\1</sup>", html.escape(text))
    return text.replace("inf", "∞").replace("-", "−")


def display_math(formula: str) -> str:
    """For MathJax and KaTeX, which both know ``\\text``."""
    return "$\\displaystyle " + formula.replace(r"\mbox", r"\text") + "$"
