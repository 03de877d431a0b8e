"""The checks that every kind of result shares."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import sympy

from tests.fuzz.truth.reals import ACCURACY, mp, real, within


@dataclass(frozen=True)
class Failure:
    kind: str
    expected: str
    came: str


def shown(value):
    if hasattr(value, "upper"):
        state = "converged" if value.converged else "not converged"
        bounds = f"[{shown(value.lower)}, {shown(value.upper)}]"
        return f"{bounds}, {value.guarantee}, {value.method}, {state}"
    return mp.nstr(real(value), 34)


def bounds(result):
    return real(result.lower), real(result.upper)


def holds(result, truth):
    return within(truth, *bounds(result), ACCURACY)


class Judge:
    """Collects failures. ``deferred`` has the checks of values that are computed on first use."""

    def __init__(self, tolerance):
        self.tolerance, self.failures, self.deferred = real(tolerance), [], []

    def require(self, condition, kind, expected, came):
        if not condition:
            self.failures.append(Failure(kind, str(expected), str(came)))
        return bool(condition)

    def number(self, result, truth, name="value", *, scale=0, open_ended=False):
        """Whether the result holds the truth. Its ``converged`` and ``exact`` are checked too."""
        lower, upper = bounds(result)
        if result.guarantee == "estimate":
            near = within(truth, lower, upper, 10 * self.tolerance)
            right = self.require(
                near or not result.converged, "far estimate", shown(truth), shown(result)
            )
        else:
            kind = f"false {result.guarantee} enclosure"
            right = self.require(
                holds(result, truth), kind, f"{name} {shown(truth)}", shown(result)
            )
        self.width(result, name, scale=scale, open_ended=open_ended)
        self.printed(result)
        self.deferred.append(lambda: self.closed_form(result, truth))
        return right

    def width(self, result, name="value", *, scale=0, open_ended=False):
        """Bounds around 0 are measured by ``scale``. An end may converge as "beyond ..."."""
        lower, upper = bounds(result)
        if not result.converged or lower == upper:
            return
        if mp.isinf(upper - lower):
            narrow = open_ended and mp.isinf(lower) != mp.isinf(upper)
        else:
            size = max(abs(lower), abs(upper), scale if lower <= 0 <= upper else 0)
            narrow = upper - lower <= self.tolerance * size
        expected = f"{name} with a relative width of {mp.nstr(self.tolerance, 3)}"
        self.require(narrow, "converged but wide", expected, shown(result))

    def printed(self, result):
        """The bounds support every digit of the text, and ``value`` lies between them."""
        lower, upper = bounds(result)
        text = str(result)
        if mp.isfinite(lower) and mp.isfinite(upper) and not text.startswith("["):
            half = real(Fraction(10) ** Decimal(text).as_tuple().exponent) / 2
            number = real(Fraction(text))
            right = all(within(x, number - half, number + half) for x in (lower, upper))
            self.require(right, "false digits", shown(result), text)
        inside = within(real(result.value), lower, upper, mp.mpf(10) ** -(result.digits + 6))
        self.require(inside, "value outside", shown(result), result.value)

    def guarantee(self, result):
        """Doubles alone prove nothing."""
        right = result.guarantee != "proved" or result.method not in ("numeric", "companion")
        self.require(right, "false guarantee", f"no proof by {result.method}", result.guarantee)

    def closed_form(self, result, truth):
        exact = result.exact
        if exact is None:
            return
        try:
            float(exact)
            value = real(float(exact)) if exact.is_infinite else mp.mpf(sympy.N(exact, 40)._mpf_)
        except (TypeError, AttributeError) as error:
            if exact != 0:
                self.require(False, "exact is no number", shown(truth), f"{error}: {exact}")
                return
            value = mp.zero
        right = within(truth, value, value, mp.mpf(10) ** -36)
        self.require(right, "false exact", shown(truth), f"{shown(value)}: {exact}")

    def cross_check(self, result):
        check = result.cross_check
        self.require(
            check.status != "disagrees", "cross-check disagrees", "agreement", check.detail
        )

    def loss(self, result, losses, unit, *, lowest, has_region=False):
        """The cause, the edge and the frequency must be those of one of these losses."""
        if result.cause is None:
            return
        causes = sorted({cause for loss in losses for cause in loss.causes})
        if not self.require(result.cause in causes, "false cause", causes, result.cause):
            return
        losses = [loss for loss in losses if result.cause in loss.causes]
        if result.cause != "instability" or not all(loss.arrivals for loss in losses):
            return
        if has_region:
            edges = sorted({edge for loss in losses for edge, _ in loss.arrivals})
            self.require(result.edge in edges, "false edge", edges, result.edge)
        if result.frequency is not None:
            each = [sorted(unit * x for _, x in loss.arrivals) for loss in losses]
            allowed = [x for found in each for x in (found[:1] if lowest else found)]
            self.frequency(result, allowed)

    def frequency(self, result, allowed):
        """The result's frequency holds one of these, and is worth as much as the result."""
        found = result.frequency
        right = any(holds(found, x) for x in allowed)
        expected = " or ".join(dict.fromkeys(map(shown, allowed)))
        self.require(right, "false frequency", expected, shown(found))
        is_alike = found.guarantee == result.guarantee
        self.require(is_alike, "false guarantee", result.guarantee, f"frequency {shown(found)}")
        self.width(found, "frequency")
        self.printed(found)

    def peak_frequency(self, result, attained):
        """It holds every frequency at which the peak is attained."""
        for frequency in attained if result.frequency is not None else ():
            self.frequency(result, [frequency])
        is_given = result.frequency is not None or not result.converged
        self.require(is_given, "no witness", "a frequency", None)

    def blur(self, result):
        """How far a witness may be from a true one: not at all, unless a note says so."""
        if any("outer bound" in note for note in result.notes):
            # That is the end of an interval that was found with the default tolerance.
            return max(self.tolerance, mp.mpf("1e-9"))
        return self.tolerance if any("witness" in note for note in result.notes) else 0
