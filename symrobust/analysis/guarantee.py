"""The one place that decides what a result is worth."""

from enum import Enum, auto

from symrobust.results.result import Guarantee, weakest


class StepKind(Enum):
    """What a step behind a result relies on."""

    # Integers, fractions, or balls that carry their own rounding.
    RIGOROUS = auto()
    # Floating point, by an argument that covers the whole range, with estimated rounding errors.
    FLOATING_POINT = auto()
    # Data that stand for other data, such as a weight that is semidefinite only to rounding.
    ROUNDED_DATA = auto()
    # Values at some points, between which a feature can be missed.
    SAMPLED = auto()


_WORTH = {
    StepKind.RIGOROUS: Guarantee.PROVED,
    StepKind.FLOATING_POINT: Guarantee.NUMERICAL,
    StepKind.ROUNDED_DATA: Guarantee.NUMERICAL,
    StepKind.SAMPLED: Guarantee.ESTIMATE,
}

# An earlier result that is taken as input counts as a step, with its own guarantee.
Steps = tuple[StepKind | Guarantee, ...]


def guarantee_of(*steps: StepKind | Guarantee) -> Guarantee:
    """A result is worth as much as the weakest step behind it."""
    return weakest(*(step if isinstance(step, Guarantee) else _WORTH[step] for step in steps))


def step_of(method: str) -> StepKind:
    """The companion method is not rigorous, even in mpmath."""
    return StepKind.RIGOROUS if method in ("exact", "verified") else StepKind.FLOATING_POINT
