"""One claim's verdict, with its evidence."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from symrobust.base.budget import Budget
from symrobust.base.decimals import decimal_text, short_text
from symrobust.base.rationals import is_infinite, size
from symrobust.base.strict_json import as_plain
from symrobust.errors import LimitError, ModelError, SymrobustError, located
from symrobust.results.enclosure import Enclosure
from symrobust.results.result import weakest
from symrobust.results.verdicts import Judgement, Verdict
from symrobust.verify.claims import Claim, ClaimsFile
from symrobust.verify.counterexamples import counterexample
from symrobust.verify.printed_number import Printed, combined
from symrobust.verify.rounded_inputs import RoundedInputs
from symrobust.verify.true_values import Calculator, Number

_WRONG = (Verdict.CONSERVATIVE, Verdict.REFUTED)


class _Comparison(NamedTuple):
    numbers: list[Number]
    verdicts: list[Verdict]
    digits: int


class Judge:
    """Judges the claims of one file, which share their models and results."""

    def __init__(self, file: ClaimsFile, budget: Budget) -> None:
        self._file, self._budget = file, budget
        self._calculators: dict[str | None, Calculator] = {None: Calculator(None, budget)}
        self._rounded: dict[str | None, RoundedInputs] = {}

    def judged(self, index: int) -> Judgement:
        judgement = self._blank(index)
        try:
            with located(f"claim {index + 1}"):
                claim = self._file.claim(self._file.claims[index])
                texts = [printed.text for printed in claim.printed]
                judgement = replace(judgement, expect=claim.expect, printed=texts)
                return self._decided(claim, judgement)
        except Exception as error:
            return self.failed(index, error, judgement)

    def failed(self, index: int, error: Exception, known: Judgement | None = None) -> Judgement:
        """Even a fault of this library costs only the one claim."""
        judgement = known or self._blank(index)
        if isinstance(error, LimitError):
            return replace(judgement, remarks=[str(error)])
        text = str(error) if isinstance(error, SymrobustError) else repr(error)
        place = "" if isinstance(error, ModelError) else f"claim {index + 1}: "
        return replace(judgement, error=place + text)

    def _blank(self, index: int) -> Judgement:
        given = self._file.claims[index]
        inputs = as_plain(given) if isinstance(given, dict) else {}
        return Judgement(self._file.title, inputs, Verdict.UNDECIDED)

    def _decided(self, claim: Claim, judgement: Judgement) -> Judgement:
        calculator = self._calculator(claim.model)
        numbers, verdicts, digits = _compared(calculator, claim)
        result = calculator.result(claim.quantity, claim.arguments, digits)
        remarks, effects = [], []
        pairs = (
            zip(claim.printed, numbers, strict=True) if len(numbers) == len(claim.printed) else ()
        )
        for index, (printed, number) in enumerate(pairs):
            rounded = self._rounded.get(claim.model)
            try:
                if rounded is not None and rounded.inputs:
                    is_wrong = verdicts[index] in _WRONG
                    effects.append(rounded.effect(claim, index, digits, is_wrong=is_wrong))
                    if effects[-1].inputs is not None:
                        verdicts[index] = Verdict.INPUT_ROUNDING
            except SymrobustError as error:
                remarks.append(f"the rounded inputs could not all be tried: {error}")
                verdicts[index] = Verdict.UNDECIDED if is_wrong else verdicts[index]
            if verdicts[index] is Verdict.CONSERVATIVE:
                remarks.append(_gap(printed, number))
            elif verdicts[index] is Verdict.CONFIRMED and _is_rounded_far_out(printed, number):
                remarks.append(
                    f"{printed.text} is the true value rounded to its unsafe side. "
                    "If it is meant exactly, give it as a fraction."
                )
            elif verdicts[index] is Verdict.UNDECIDED and number.bounds.reason:
                remarks.append(number.bounds.reason)
        verdict, example = combined(verdicts), None
        if verdict is Verdict.REFUTED:
            with suppress(LimitError):
                example = counterexample(calculator.system, claim, result)
        return replace(
            judgement,
            verdict=verdict,
            true=[_text(number, claim.digits + 3) for number in numbers],
            bounds=[_bounds(number, digits + 3) for number in numbers],
            guarantee=weakest(*(n.guarantee for n in numbers)) if numbers else result.guarantee,
            remarks=remarks,
            rounding=effects if len(effects) == len(numbers) else [],
            counterexample=example,
        )

    def _calculator(self, name: str | None) -> Calculator:
        if name is not None and name not in self._calculators:
            with located(f"models.{name}"):
                source = self._file.source(name)
                system = source.system()
                self._rounded[name] = RoundedInputs(source, self._budget)
            self._calculators[name] = Calculator(system, self._budget)
        return self._calculators[name]


def _compared(calculator: Calculator, claim: Claim) -> _Comparison:
    """With more digits each time, until the verdict is certain or no more can be had."""
    most, found = claim.digits, None
    for digits in (max(most + 3, 6), max(most + 6, 12), most + 20, 2 * most + 60):
        try:
            numbers = calculator.numbers(claim, digits)
        except LimitError:
            if found is None:
                raise
            break
        found = _Comparison(numbers, _verdicts(claim.printed, numbers), digits)
        if Verdict.UNDECIDED not in found.verdicts or any(n.bounds.reason for n in numbers):
            break
    assert found is not None
    return found


def _verdicts(printed: list[Printed], numbers: list[Number]) -> list[Verdict]:
    if len(printed) == len(numbers):
        return [p.verdict(n.bounds, n.safe_side) for p, n in zip(printed, numbers, strict=True)]
    # A set with too few or too many intervals is safe if each lies in a true one.
    verdicts = [Verdict.CONSERVATIVE]
    for start in range(0, len(printed), 2):
        against = [
            combined(_verdicts(printed[start : start + 2], numbers[other : other + 2]))
            for other in range(0, len(numbers), 2)
        ]
        fitting = [verdict for verdict in against if verdict is not Verdict.REFUTED]
        verdicts.append(min(fitting, key=list(Verdict).index, default=Verdict.REFUTED))
    return verdicts


def _is_rounded_far_out(printed: Printed, number: Number) -> bool:
    """By more than 1%, which takes a number of one or two digits."""
    if not (number.safe_side and printed.unit):
        return False
    true = number.bounds.near(number.safe_side)
    return number.safe_side * (true - printed.value) > size(true) / 100


def _gap(printed: Printed, number: Number) -> str:
    true = number.bounds.near(-number.safe_side)
    if is_infinite(true) or is_infinite(printed.value):
        return f"{printed.text} is safe, by an unbounded gap"
    return f"{printed.text} is safe by {short_text(size(true - printed.value))}"


def _bounds(number: Number, digits: int) -> tuple[str, str]:
    lower, upper = number.bounds.lower, number.bounds.upper
    return decimal_text(lower, digits, "down"), decimal_text(upper, digits, "up")


def _text(number: Number, digits: int) -> str:
    bounds: dict[str, Any] = {"lower": number.bounds.lower, "upper": number.bounds.upper}
    return str(Enclosure(**bounds, digits=max(digits, 6), guarantee=number.guarantee, method=""))
