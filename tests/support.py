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
    return result.upper - result.lower <= max(abs(result.lower), abs(result.upper)) / 10**digits
