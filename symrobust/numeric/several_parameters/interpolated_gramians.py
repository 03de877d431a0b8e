"""Lyapunov solutions on a box as Chebyshev interpolants, and the degrees that they need."""

import math
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fmpq
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Box, Gauge
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.numeric.several_parameters.model import BoxModel, Sample


class InterpolatedGramians:
    """This samples the solutions X, Y and P of `Sample` at Chebyshev points of the first kind.

    ``solutions`` holds their coefficients in the model's own unit of time, with the states divided
    by ``2**exponents``. They are not finite if a sample seems unstable.
    """

    def __init__(
        self, source: PolynomialModel, box: Box, degrees: np.ndarray, budget: Budget
    ) -> None:
        cell, n = Gauge.of_box(box), source.states
        model = BoxModel(source, cell.centre, performance=True, budget=budget)
        nodes = [chebyshev.chebpts1(degree + 1) for degree in degrees.tolist()]
        offsets = (
            [to_fmpq(x) * w for x in t.tolist()] for t, w in zip(nodes, cell.above, strict=True)
        )
        values, bottoms = np.full((3, *(degrees + 1), n, n), np.nan), np.ones(degrees + 1)
        for index, offset in zip(np.ndindex(bottoms.shape), product(*offsets), strict=True):
            sample = Sample(model, cell.absolute(offset))
            bottoms[index] = sample.ports[2]
            if sample.X is not None and sample.P is not None:
                values[:, *index] = sample.X / model.rate, sample.Y, sample.P / model.rate
        for axis, points in enumerate(nodes, 1):
            budget.check()
            inverse = np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))
            values = np.moveaxis(np.tensordot(inverse, values, (1, axis)), 0, axis)
        self.solutions, self.exponents = list(values), np.frexp(model.scales)[1] - 1
        axes = range(len(box))
        # How much the denominator of the norm varies along each axis, as a ratio.
        self.variations = np.array([(bottoms.max(i) / bottoms.min(i)).max() for i in axes])
        sizes = np.abs(values).max(axis=(-2, -1))
        sizes = np.max([x / (x.max() or 1) for x in sizes], axis=0)
        # The relative size of the last coefficients along each axis.
        self.tails = np.array([_tail(np.moveaxis(sizes, i, 0)) for i in axes])


def _tail(sizes: Array) -> float:
    """An even function lacks every other coefficient, so the last but one counts too."""
    degree = len(sizes) - 1
    if degree < 2:
        return 0.0
    return float(max(sizes[-1].max(), sizes[-2].max() ** (degree / (degree - 1))))


def degrees_for(degrees: np.ndarray, tails: Array, gain: float) -> np.ndarray:
    """These degrees should shrink the largest tail by this factor, if the decay is geometric.

    None more than doubles, since a short series tells little of the decay.
    """
    rates = np.log(np.clip(tails, 1e-300, 0.9))
    needed = np.ceil(degrees * math.log(max(min(tails.max(), 0.9) / gain, 1e-16)) / rates)
    return np.asarray(np.clip(needed, degrees, 2 * degrees), int)
