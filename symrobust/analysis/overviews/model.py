"""Every answer that applies to a model, with what is missing and why."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeVar

from symrobust.analysis import assumptions
from symrobust.analysis.h2.mean_and_worst_case import average_h2_squared, worst_case_h2_squared
from symrobust.analysis.h2.nominal import nominal_h2_squared
from symrobust.analysis.one_parameter.intervals import h2_interval, stability_interval
from symrobust.analysis.one_parameter.sets import h2_set, stability_set
from symrobust.analysis.options import ProgressCallback, read_gamma, read_options
from symrobust.analysis.radii import h2_radius, stability_radius
from symrobust.base.budget import Budget, Progress
from symrobust.base.rationals import is_infinite, to_fraction
from symrobust.errors import AssumptionError, LimitError, SymrobustError
from symrobust.model.specifications.pole_region import Region
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.results.interval import Interval
from symrobust.results.result import Result

R = TypeVar("R", bound=Result)
# A set is an extra, offered when the nominal value is of no use, so it gets this long at most.
_SET_SECONDS = 10.0


@dataclass
class Overview:
    """``results`` are keyed by the names of the functions that gave them."""

    system: UncertainSystem
    gamma: Fraction | None
    region: Region | None = None
    results: dict[str, Result] = field(default_factory=dict)
    # What the mean and the worst case were taken over: "range" or "h2_interval".
    over: str | None = None
    hints: list[str] = field(default_factory=list)
    errors: list[SymrobustError] = field(default_factory=list)

    def panels(self) -> list[list[Result]]:
        """The results for each picture, its subject first: for one parameter, norm and poles."""
        results = self.results
        costs = ("h2_interval", "h2_set", "worst_case_h2_squared", "nominal_h2_squared")
        groups: list[tuple[str, ...]] = [costs, ("stability_interval", "stability_set")]
        if len(self.system.parameters) != 1:
            groups = [("stability_radius", *costs)]
        subjects = (next((key for key in group if key in results), None) for group in groups)
        return [
            [results[subject], *(results[key] for key in results if key != subject)]
            for subject in subjects
            if subject is not None
        ]


def overview(
    system: UncertainSystem,
    gamma: Any = None,
    *,
    region: dict[str, Any] | None = None,
    digits: int | None = None,
    rtol: Any = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Overview:
    """``timeout`` is for all the questions. ``gamma`` and ``region`` override the model's."""
    budget = read_options(digits, rtol, method, timeout, progress).budget
    gamma = system.settings.get("gamma") if gamma is None else gamma
    found = Overview(system, None if gamma is None else to_fraction(read_gamma(gamma)))
    bounds = system.settings.get("region", {}) | (region or {})
    found.region = Region(**bounds) if bounds else None
    _Survey(found, budget, {"digits": digits, "rtol": rtol, "method": method}, progress).run()
    return found


class _Survey:
    def __init__(
        self,
        found: Overview,
        budget: Budget,
        keywords: dict[str, Any],
        progress: ProgressCallback | None,
    ) -> None:
        self._found, self._budget = found, budget
        self._keywords, self._progress = keywords, progress
        self._system, self._hint = found.system, found.hints.append

    def run(self) -> None:
        system, count = self._system, len(self._system.parameters)
        if count == 1:
            self._interval_or_set(
                stability_interval, stability_set, share=1 if system.D is None else 0.4
            )
        elif count:
            self._ask(stability_radius, share=1 if system.D is None else 0.3)
        else:
            self._hint("The model has no parameter. Write one into an entry, such as -1 + q.")
        if system.D is None and self._found.gamma is None:
            self._hint("Give B and C for the H2 norm.")
        elif self._holds(assumptions.require_ports):
            self._ask(nominal_h2_squared, share=0.3 if count else 1)
            if count:
                self._performance()
        if "blocks" in system.settings:
            self._hint("The model's blocks play no part here. 'symrobust mu' takes them in.")

    def _performance(self) -> None:
        gamma, parameters = self._found.gamma, self._system.parameters
        without_range = [parameter.name for parameter in parameters if parameter.range is None]
        ranged, several = not without_range, len(parameters) > 1
        if (gamma is not None or ranged) and not self._holds(assumptions.require_finite_norm):
            return
        interval = None
        if gamma is None:
            what = "radius" if several else "interval"
            self._hint(f"Give --gamma, a bound on the squared H2 norm, for the H2 {what}.")
        elif several:
            self._ask(h2_radius, gamma, share=0.4 if ranged else 1)
        else:
            interval = self._interval_or_set(h2_interval, h2_set, gamma, share=0.5)
        if ranged:
            self._found.over = "range"
            self._ask(average_h2_squared, share=0.5)
            self._ask(worst_case_h2_squared, share=1)
            return
        wanted = "the mean and the worst case"
        if (
            interval is not None
            and interval.converged
            and not any(is_infinite(end.lower) or is_infinite(end.upper) for end in interval)
        ):
            self._found.over, wanted = "h2_interval", "a worst case"
            self._ask(average_h2_squared, interval, share=1)
        self._hint(f"Give {' and '.join(without_range)} a range under [parameters] for {wanted}.")

    def _interval_or_set(
        self,
        interval: Callable[..., Interval],
        whole: Callable[..., Result],
        *arguments: Any,
        share: float,
    ) -> Interval | None:
        found = self._ask(interval, *arguments, share=share)
        if found is None and isinstance(self._latest_error, AssumptionError):
            seconds = min(_SET_SECONDS, self._seconds(share, _SET_SECONDS))
            keywords = self._keywords_for(whole) | {"method": "exact", "timeout": seconds}
            try:
                self._keep(whole, whole(self._system, *arguments, **keywords))
            except LimitError:
                self._hint(f"The model is too large for a quick {whole.__name__}.")
        return found

    def _ask(self, question: Callable[..., R], *arguments: Any, share: float) -> R | None:
        def report(progress: Progress) -> None:
            if self._progress is not None:
                self._progress(
                    Progress(f"{question.__name__}: {progress.stage}", progress.fraction)
                )

        timeout = None if self._budget.timeout is None else self._seconds(share, 0)
        try:
            result = question(
                self._system,
                *arguments,
                **self._keywords_for(question),
                timeout=timeout,
                progress=report,
            )
        except SymrobustError as error:
            limit = isinstance(error, LimitError)
            self._record(LimitError(f"{question.__name__}: {error}") if limit else error)
            return None
        report(Progress("Cross-check"))
        self._keep(question, result)
        return result

    def _keywords_for(self, question: Callable[..., Result]) -> dict[str, Any]:
        takes_region = question in (stability_interval, stability_set, stability_radius)
        return self._keywords | ({"region": self._found.region} if takes_region else {})

    def _seconds(self, share: float, otherwise: float) -> float:
        remaining = self._budget.remaining
        return otherwise if remaining is None else share * remaining

    def _keep(self, question: Callable[..., Result], result: Result) -> None:
        _ = result.cross_check
        self._found.results[question.__name__] = result

    def _holds(self, requirement: Callable[[UncertainSystem], None]) -> bool:
        try:
            requirement(self._system)
        except AssumptionError as error:
            self._record(error)
            return False
        return True

    def _record(self, error: SymrobustError) -> None:
        self._latest_error = error
        if str(error) not in map(str, self._found.errors):
            self._found.errors.append(error)
