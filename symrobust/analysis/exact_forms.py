"""Closed forms for the many-digit answers that the verified method found."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from symrobust.analysis.answer import Answer
from symrobust.analysis.options import Options
from symrobust.base.budget import Budget
from symrobust.results.finding import Finding

Ask = Callable[[Options], Answer]


def with_exact_forms(ask: Ask, options: Options) -> Answer:
    """The answer. Where ``"auto"`` spared the exact path, reading ``.exact`` takes it after all.

    ``ask`` must pickle, so that a result can travel without its closed form.
    """
    answer = ask(options)
    if options.method != "auto" or not options.exceeds_doubles or answer.method != "verified":
        return answer
    exact, findings = _ExactAnswer(ask, answer.options), []
    for index, found in enumerate(answer.findings):
        frequency = found.frequency and replace(
            found.frequency, closed_form=partial(exact.frequency, index)
        )
        form = partial(exact.value, index)
        findings.append(replace(found, closed_form=form, frequency=frequency))
    return replace(answer, findings=findings)


@dataclass
class _ExactAnswer:
    """One run of the exact path serves all the numbers of an answer."""

    ask: Ask
    options: Options
    findings: list[Finding] | None = None

    def value(self, index: int, budget: Budget) -> Any:
        return _form(self._found(budget)[index], budget)

    def frequency(self, index: int, budget: Budget) -> Any:
        return _form(self._found(budget)[index].frequency, budget)

    def _found(self, budget: Budget) -> list[Finding]:
        if self.findings is None:
            self.findings = self.ask(replace(self.options, method="exact", budget=budget)).findings
        return self.findings


def _form(found: Finding | None, budget: Budget) -> Any:
    import sympy

    if found is None:
        return None
    if found.lower == found.upper:
        return sympy.sympify(found.lower)
    return found.closed_form and found.closed_form(budget)
