"""Bounds on the frequency of a peak: outside them, the witness's size does no harm."""

import math
from collections.abc import Callable

import numpy as np

from symrobust.base.budget import Budget, OutOfTime
from symrobust.model.specifications.block_structure import Structure
from symrobust.numeric.mu.branch_and_bound import Exclusion, Node, root_box
from symrobust.numeric.mu.frequency_response import Response

# Each trial bound is this many times further from the witness's frequency than the last.
_GROWTH, _TRIALS = 8.0, 14
# So many covers are tried on a side, each from beyond the trouble of the last.
_COVERS = 3
# At this share of the distance from a pole, a term of fourth order is lost in rounding.
_SECOND_ORDER_ONLY = 1e-4


def peak_window(
    response: Response,
    structure: Structure,
    frequency: float,
    size: float,
    accuracy: float,
    is_harmless: Callable[[Exclusion, tuple[float, float]], bool | None],
    budget: Budget,
) -> tuple[float, float]:
    """This returns two frequencies outside which a Delta of this size is shown to do no harm.

    ``size`` does harm at ``frequency``, and is within about ``accuracy`` of the least that does. A
    side that ``is_harmless`` cannot clear stays at 0 or infinity.

    A smooth peak falls by ``accuracy`` over the square root of that, in units of its distance from
    the nearest pole. Frequencies are the response's own.
    """
    distance = _distance(response, frequency)
    offsets = [distance * math.sqrt(accuracy) * _GROWTH**k for k in range(_TRIALS)]
    nearest = distance * _SECOND_ORDER_ONLY if frequency in (0, math.inf) else 0.0
    if nearest:
        # So near a real response, the scalings of a real block can fail at a single trial.
        offsets = [*(nearest / 2**k for k in (3, 2, 1, 0)), *(x for x in offsets if x > nearest)]

    def bound(side: int) -> float:
        end = math.inf if side > 0 else 0.0
        trials, covers = [_moved(frequency, side, offset) for offset in offsets], _COVERS
        trouble = frequency
        for edge in trials if frequency != end else ():
            if not covers or side * (edge - trouble) <= 0:
                continue
            if not Node(response, structure, root_box(structure, size), edge, budget).is_harmless:
                continue
            cover = Exclusion(response, structure, budget, lambda _: False)
            harmless = is_harmless(cover, (min(edge, end), max(edge, end)))
            if harmless:
                return edge
            covers = 0 if harmless is None or cover.trouble is None else covers - 1
            trouble = trouble if cover.trouble is None else cover.trouble.frequency
        return end

    window = [0.0, math.inf]
    try:
        window[0] = bound(-1)
        window[1] = bound(1)
    except (OutOfTime, np.linalg.LinAlgError):
        pass
    return window[0], window[1]


def shrunk_to_end(
    response: Response, frequency: float, window: tuple[float, float]
) -> tuple[float, float]:
    """This shrinks a very narrow window about a peak at 0 or infinity to that point.

    The response is even about both, so only a falling term of second order can have cleared the
    window's edge. That step has no certificate.
    """
    nearest = _distance(response, frequency) * _SECOND_ORDER_ONLY
    is_narrow = window[1] <= nearest if frequency == 0 else window[0] >= 1 / nearest
    return (frequency, frequency) if frequency in (0, math.inf) and is_narrow else window


def _distance(response: Response, frequency: float) -> float:
    poles = response.poles
    return float(np.abs(1 / poles if frequency == math.inf else poles - 1j * frequency).min())


def _moved(frequency: float, side: int, offset: float) -> float:
    if frequency == math.inf:
        return 1 / offset
    return frequency + offset if side > 0 else frequency * (frequency / (frequency + offset))
