"""Branch and bound with Lyapunov certificates over a box, a diamond or a ball."""

from collections.abc import Callable
from itertools import product

import numpy as np
from flint import fmpq

from symrobust.model.specifications.uncertainty_set import Box, Gauge, Point
from symrobust.numeric.several_parameters.lyapunov_certificate import (
    Certificate,
    certify,
    require_size,
)
from symrobust.numeric.several_parameters.model import BoxModel, Sample

# No side is halved more often: by then rounding has taken over.
_DEPTH = 36
# It is handed a box of offsets and its certificate, or None for a box outside the set.
Check = Callable[[Box, Certificate | None], bool]


def find_doubt(
    model: BoxModel, gauge: Gauge, radius: fmpq, level: float | None, check: Check | None = None
) -> Point | None:
    """This finds an offset where the property seems to fail, or near which doubles cannot decide.

    ``None`` shows that the closed set is stable, with the squared norm below ``level``: boxes that
    pass `certify` cover it. An offset shows nothing until it is checked. A box that ``check``
    refuses is cut, like one that has no certificate.
    """

    def fails(sample: Sample) -> bool:
        return sample.X is None or (level is not None and not sample.norm < level)

    require_size(model, performance=level is not None)
    count = len(gauge.centre)
    pending: list[tuple[Box, np.ndarray]] = [(gauge.box(radius), np.zeros(count))]
    while pending:
        model.budget.check()
        box, cuts = pending.pop()
        nearest = tuple(min(max(low, fmpq(0)), high) for low, high in box)
        if gauge.size(nearest) > radius and (check is None or check(box, None)):
            continue
        failing = [x for x in product(*box) if fails(model.sample(gauge.absolute(x)))]
        for point in failing:
            if gauge.size(point) <= radius:
                return point
        scores = np.exp2(-cuts)
        if not failing:
            absolute = tuple(
                (c + low, c + high) for c, (low, high) in zip(gauge.centre, box, strict=True)
            )
            test = certify(model, absolute, level, is_final=check is None)
            if test.certificate is not None and (check is None or check(box, test.certificate)):
                continue
            scores = np.nan_to_num(test.scores) + scores / scores.max() * 1e-3
        axis = int(scores.argmax())
        low, high = box[axis]
        if cuts[axis] >= _DEPTH:
            return nearest
        for half in ((low, (low + high) / 2), ((low + high) / 2, high)):
            pending.append(
                ((*box[:axis], half, *box[axis + 1 :]), cuts + (np.arange(count) == axis))
            )
    return None
