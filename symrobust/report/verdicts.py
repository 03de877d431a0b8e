"""A report on claims, as a table, Markdown, LaTeX or JSON. Users' text stays text."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from symrobust.base.tex import escaped
from symrobust.errors import printable
from symrobust.results.verdict_rows import ARGUMENT, HEADING, LINE, cells, remarks
from symrobust.results.verdicts import Judgement, Report

_NAME = 52


def verdicts_json(report: Report) -> str:
    return json.dumps(report.to_dict(), indent=2)


def verdicts_table(report: Report) -> str:
    lines = []
    for title, claims in _by_source(report):
        rows = [HEADING, *map(cells, claims)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        widths[0] = max(len(row[0]) for row in rows if len(row[0]) <= _NAME)
        heading, *texts = (_aligned(row, widths) for row in rows)
        lines += [title, heading]
        for text, claim in zip(texts, claims, strict=True):
            code = claim.counterexample.code.splitlines() if claim.counterexample else []
            lines += [text, *(f"    {x}" for x in remarks(claim)), *(f"        {x}" for x in code)]
        lines.append("")
    return "\n".join([*lines, *_closing(report)])


def verdicts_markdown(report: Report) -> str:
    def safe(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|#&~$!])", r"\\\1", text)

    def row(texts: Iterable[str]) -> str:
        return f"| {' | '.join(map(safe, texts))} |"

    lines = []
    for title, claims in _by_source(report):
        lines += [f"## {safe(title)}", "", row([*HEADING, "remarks"]), row(["---"] * 5)]
        lines += [row([*cells(claim), "; ".join(remarks(claim))]) for claim in claims]
        for claim in claims:
            if claim.counterexample and claim.counterexample.code:
                lines += ["", safe(f"Against {cells(claim)[0]}:"), ""]
                lines += ["```python", claim.counterexample.code, "```"]
        lines.append("")
    lines += [f"- {safe(line)}" for line in [*_closing(report), *_inputs(report)]]
    return "\n".join(lines)


def verdicts_latex(report: Report) -> str:
    def across(text: str) -> str:
        return rf"\multicolumn{{4}}{{p{{\linewidth}}}}{{{escaped(text)}}} \\"

    lines = []
    for title, claims in _by_source(report):
        lines += [r"\begin{tabular}{p{0.35\linewidth}lll}", across(title), r"\hline"]
        lines += [" & ".join(HEADING) + r" \\", r"\hline"]
        for claim in claims:
            lines += [" & ".join(map(escaped, cells(claim))) + r" \\", *map(across, remarks(claim))]
        lines += [r"\end{tabular}", ""]
    lines += [escaped(line) + "\n" for line in _closing(report)]
    return "\n".join([*lines, *(f"% {line}" for line in _inputs(report))])


def _aligned(row: tuple[str, ...], widths: list[int]) -> str:
    """A long name gets a line of its own."""
    if len(row[0]) > widths[0]:
        return f"{row[0]}\n{_aligned(('', *row[1:]), widths)}"
    return "  ".join(map(str.ljust, row, widths)).rstrip()


def _by_source(report: Report) -> list[tuple[str, list[Judgement]]]:
    groups = groupby(report, lambda claim: claim.source)
    return [(printable(title), list(claims)) for title, claims in groups]


def _closing(report: Report) -> list[str]:
    lines = list(map(str, report.suggestions))
    counts = Counter(claim.verdict for claim in report)
    lines.append(f"Claims: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.")
    lines.append(f"With {', '.join(f'{name} {v}' for name, v in report.versions.items())}.")
    return [printable(line, LINE) for line in lines]


def _inputs(report: Report) -> list[str]:
    """The models, and the claims whose arguments are too long for their row."""
    inputs = list(report.models.items()) + [
        (f"claim {number}", claim.inputs)
        for number, claim in enumerate(report, 1)
        if any(len(str(value)) > ARGUMENT for value in claim.inputs.values())
    ]
    return [printable(f"{name} = {json.dumps(given)}", LINE) for name, given in inputs]
