"""The range that a mean or a worst case is taken over."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.decimals import short_text
from symrobust.base.rationals import is_infinite, to_fmpq, to_fraction
from symrobust.errors import AssumptionError, ModelError, printable, suggestion
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.algebra.real_polynomial import simplest
from symrobust.exact.roots.isolation import roots_between
from symrobust.exact.roots.real_root import RealRoot
from symrobust.model.algebra.irrational import Irrational
from symrobust.model.conversion import to_constant
from symrobust.model.notation.names import find_name
from symrobust.model.systems.parameter import Parameter
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.results.enclosure import Enclosure
from symrobust.results.interval import Cause, End, Interval
from symrobust.results.result import Guarantee


@dataclass(frozen=True)
class RangeEnd:
    """Bounds on an end, and the end itself where it is known exactly."""

    lower: fmpq
    upper: fmpq
    root: RealRoot | None
    guarantee: Guarantee = Guarantee.PROVED
    # Whether this very model is known to be unstable or undefined there.
    fails: bool = False

    @staticmethod
    def at(value: fmpq) -> "RangeEnd":
        return RangeEnd(value, value, RealRoot.of(value))


Span = tuple[RangeEnd, RangeEnd]


def read_ranges(system: UncertainSystem, over: Any, bits: int) -> list[Span]:
    """One span for each parameter: from ``over``, else the parameter's own range."""
    names = [parameter.name for parameter in system.parameters]
    given: dict[str, Any] = {}
    if isinstance(over, Mapping):
        for written, value in over.items():
            text = str(getattr(written, "name", written))
            name = find_name(text, names)
            if name is None:
                hint = suggestion(text, names)
                raise ModelError(f"over: The model has no parameter '{printable(text)}'.{hint}")
            given[name] = value
    elif isinstance(over, Interval) and len(names) > 1 and over.parameter in names:
        given[over.parameter] = over
    elif over is not None and len(names) > 1:
        raise ModelError(
            f"over: The model has {len(names)} parameters ({', '.join(names)}), so give each "
            f"range under its name, as in {{'{names[0]}': (0, 1)}}."
        )
    elif over is not None:
        given[names[0]] = over
    return [_span(system, p, given.get(p.name), bits) for p in system.parameters]


def just_inside(span: Span, bits: int) -> Span:
    """The span with its exact ends moved inward to fractions, by at most a relative 2^-bits."""

    def moved(end: RangeEnd, direction: int) -> RangeEnd:
        if end.root is None:
            return end
        near = _narrowed(end, bits)
        return RangeEnd.at(near.upper if direction > 0 else near.lower)

    return moved(span[0], 1), moved(span[1], -1)


def _span(system: UncertainSystem, parameter: Parameter, source: Any, bits: int) -> Span:
    if source is None:
        if parameter.range is None:
            raise AssumptionError(
                f"{parameter.name} has no range. Give it one, or give over=(low, high)."
            )
        source = parameter.range
    # An end's cause says nothing about any other model, nor a region's edge about stability.
    asked = source._question if isinstance(source, Interval) else None
    own = asked is not None and asked.system is system and asked.region is None
    # In doubles, a bound on a norm may be lost inside the bounds, just before the stated cause.
    if own and asked is not None and asked.bound is not None:
        own = source.guarantee is Guarantee.PROVED
    listed = isinstance(source, list | tuple | Interval) or (
        isinstance(source, np.ndarray) and source.ndim
    )
    ends = list(source) if listed else []
    if len(ends) != 2:
        raise ModelError(
            "over: Give a pair such as (-1, 0.5), an interval result, or those by name."
        )
    left, right = (_end(end, own, bits) for end in ends)
    exact = left.root is not None and right.root is not None
    if (
        left.root.compare(right.root, Budget()) >= 0
        if left.root and right.root
        else left.upper >= right.lower
    ):
        shown = f"({short_text(to_fraction(left.upper))}, {short_text(to_fraction(right.lower))})"
        problem = (
            "is reversed or empty" if exact else "is reversed, or its ends are not known apart"
        )
        raise ModelError(f"over: The range {shown} {problem}. Put the lower end first.")
    return _resolved(left, right, bits)


def _resolved(left: RangeEnd, right: RangeEnd, bits: int) -> Span:
    """The span with its exact ends known to ``2**-bits`` of its width.

    The bounds on the ends of a narrow range may overlap, and then no box lies between them.
    """
    share = fmpq(2) ** -bits
    while any(
        end.upper - end.lower >= (right.lower - left.upper) * share
        for end in (left, right)
        if end.root is not None
    ):
        bits *= 2
        left, right = _narrowed(left, bits), _narrowed(right, bits)
    return left, right


def _narrowed(end: RangeEnd, bits: int) -> RangeEnd:
    if end.root is None or end.lower == end.upper:
        return end
    found = end.root.enclosure(bits, Budget())
    lower, upper = max(end.lower, to_fmpq(found.lower)), min(end.upper, to_fmpq(found.upper))
    return replace(end, lower=lower, upper=upper)


def _end(source: Any, own: bool, bits: int) -> RangeEnd:
    if isinstance(source, Enclosure):
        if is_infinite(source.lower) or is_infinite(source.upper):
            raise AssumptionError(
                f"The range is not bounded: an end is {source}. Give a finite one."
            )
        lower, upper = to_fmpq(source.lower), to_fmpq(source.upper)
        root = RealRoot.of(lower) if lower == upper else None
        if isinstance(source, End) and isinstance(source._root, RealRoot):
            root = copy(source._root)
        fails = own and getattr(source, "cause", None) in (Cause.INSTABILITY, Cause.UNDEFINED)
        return RangeEnd(lower, upper, root, source.guarantee, fails and source.converged)
    value = to_constant(source, "over")
    if value.rational is not None:
        return RangeEnd.at(value.rational)
    constants = Constants.of(name for name in value.variables if isinstance(name, Irrational))
    top, bottom = constants.quotient(value)
    line = simplest(constants, constants.context.gen(0) * bottom - top)
    root = next(roots_between(line, None, None, Budget()))
    found = root.enclosure(2 * bits, Budget())
    return RangeEnd(to_fmpq(found.lower), to_fmpq(found.upper), root)
