"""Covering a set of parameters with Lyapunov certificates, of one of two kinds."""

import math
from typing import Protocol

import numpy as np
from flint import fmpq

from symrobust.analysis.problem import Problem
from symrobust.analysis.several_parameters.fractional_form import FractionalForm
from symrobust.analysis.several_parameters.series_cover import SeriesCover
from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double, to_fmpq
from symrobust.model.algebra.constant_matrix import checked_double
from symrobust.model.specifications.uncertainty_set import Gauge, Point, scaled
from symrobust.numeric.several_parameters.branch_and_bound import find_doubt
from symrobust.numeric.several_parameters.model import BoxModel
from symrobust.verified.several_parameters.cell import CellCheck
from symrobust.verified.several_parameters.cover import Cover


class Covering(Protocol):
    """The gauge's centre is stable."""

    def doubt(self, radius: fmpq, level: fmpq | None) -> Point | None:
        """``None`` shows that the closed set is stable, with the squared norm below any level.

        Otherwise this is an offset near which that could not be shown.
        """


class VertexCovering:
    """It interpolates between each cell's vertices, which suits few parameters of any rank."""

    def __init__(self, problem: Problem, model: BoxModel, gauge: Gauge, *, proves: bool) -> None:
        self._gauge, self._model = gauge, model
        exponents = np.frexp(model.scales)[1] - 1
        self._check = (
            CellCheck(problem.model, gauge.centre, exponents, model.budget) if proves else None
        )

    def doubt(self, radius: fmpq, level: fmpq | None) -> Point | None:
        rough = None if level is None else checked_double(level)
        if self._check is None:
            return find_doubt(self._model, self._gauge, radius, rough)
        cover = Cover(self._check, self._gauge, radius, level)
        found = find_doubt(self._model, self._gauge, radius, rough, cover.add)
        return None if cover.is_complete else found or scaled(self._gauge.centre, fmpq(0))


class SeriesCovering:
    """It takes a sparse power series on each cell, which suits many parameters of low rank."""

    def __init__(self, form: FractionalForm, budget: Budget) -> None:
        self._form, self._budget = form, budget

    def doubt(self, radius: fmpq, level: fmpq | None) -> Point | None:
        form, model = self._form, self._form.in_doubles()
        cover = SeriesCover(form, radius, self._budget, performance=level is not None)
        rough = 1.0 if level is None else math.nextafter(checked_double(level), 0)
        seen = 0.0 if level is None else model.norm(0 * form.sides[0])[0]
        while cover.highest >= rough:
            t = cover.refine(rough, (rough - seen) / 2)
            size = form.gauge.size(tuple(map(to_fmpq, t.tolist())))
            t = t * to_double(radius / max(size, radius))
            seen = max(seen, 0.0 if level is None else model.norm(t)[0])
            if cover.is_stuck or not (seen < rough and model.excess(t) < 0):
                return form.offset(t, radius)
        is_proved = cover.partition.bound < rough
        return None if is_proved else scaled(form.widths, fmpq(0))
