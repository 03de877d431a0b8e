"""Covering a set of parameters with Lyapunov certificates, by the search alone or with checks."""

import numpy as np
from flint import fmpq

from symrobust.analysis.problem import Problem
from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import checked_double
from symrobust.model.specifications.uncertainty_set import Gauge, Point, scaled
from symrobust.numeric.several_parameters.branch_and_bound import find_doubt
from symrobust.numeric.several_parameters.model import BoxModel
from symrobust.verified.several_parameters.cell import CellCheck
from symrobust.verified.several_parameters.cover import Cover


class Covering:
    """The gauge's centre is stable. ``performance`` allows questions about the norm."""

    def __init__(
        self, problem: Problem, gauge: Gauge, budget: Budget, *, performance: bool, proves: bool
    ) -> None:
        self.gauge, model = gauge, problem.model
        self.model = BoxModel(model, gauge.centre, performance=performance, budget=budget)
        exponents = np.frexp(self.model.scales)[1] - 1
        self._check = CellCheck(model, gauge.centre, exponents, budget) if proves else None

    def doubt(self, radius: fmpq, level: fmpq | None) -> Point | None:
        """``None`` shows that the closed set is stable, with the squared norm below any level.

        Otherwise this is an offset near which that could not be shown.
        """
        rough = None if level is None else checked_double(level)
        if self._check is None:
            return find_doubt(self.model, self.gauge, radius, rough)
        cover = Cover(self._check, self.gauge, radius, level)
        found = find_doubt(self.model, self.gauge, radius, rough, cover.add)
        return None if cover.is_complete else found or scaled(self.gauge.centre, fmpq(0))
