"""Reference cases and comparisons that several test modules use."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import sympy

from symrobust.files.reading import from_document


def reference_cases(name):
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())


def model(document):
    return from_document(document, Path())


def response(system, frequency):
    A, B, C, D = (np.asarray(part) for part in (system.A, system.B, system.C, system.D))
    point = np.exp(1j * frequency * float(system.dt)) if system.dt else 1j * frequency
    return D if frequency == math.inf else C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D


def encloses(result, printed, digits=31):
    """Whether a result holds a number that was printed to so many digits."""
    if "inf" in str(printed):
        return result.lower <= float(printed) <= result.upper
    value = Fraction(printed)
    slack = abs(value) / 10 ** (digits - 1)
    return result.lower - slack <= value <= result.upper + slack


def holds(result, number):
    """Whether a result holds a number that SymPy can evaluate."""
    number = sympy.S(number)
    value = Fraction(str(number if number.is_Rational else number.evalf(300)))
    return result.lower <= value <= result.upper


def overlap(one, other):
    return one.lower <= other.upper and other.lower <= one.upper


def is_narrow(result, digits):
    if result.lower == result.upper:
        return True
    size = max(abs(result.lower), abs(result.upper))
    return size < math.inf and result.upper - result.lower <= size / 10**digits


def is_sharp(result, digits=9):
    """Whether a result says that it has converged, and its width bears that out."""
    return result.converged and is_narrow(result, digits)


def is_settled(end, digits=9, unit=1):
    """`is_sharp` for an end that may lie at 0, or beyond a distant point.

    ``unit`` is a change of the parameter that changes the model by about its own size.
    """
    if end.lower <= 0 <= end.upper:
        return end.converged and end.upper - end.lower <= Fraction(unit) / 10**digits
    if end.lower == -math.inf or end.upper == math.inf:
        return end.converged and abs(inner_bound(end)) > 1000 * unit
    return is_sharp(end, digits)


def inner_bound(end):
    """The bound of an end that faces the nominal value 0."""
    return min(end.lower, end.upper, key=abs)


def is_near(bound, number, digits):
    """Whether one bound is sharp. The other may be far off."""
    return abs(float(bound) / float(number) - 1) <= 10**-digits
