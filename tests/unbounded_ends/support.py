"""Small models in exact fractions, and the exact path as the judge of a ray."""

import numpy as np
import sympy
from flint import fmpq

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.analysis.ray_certificates import RaySearch
from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fmpq, to_fraction
from symrobust.errors import LimitError
from symrobust.numeric.linalg.floating_point import arithmetic

q = sympy.Symbol("q")
METHODS = ["by_dissipation", "by_modes", "by_energy", "by_loop", "by_time_scales"]


def system(*matrices, nominal=0, **options):
    return sr.UncertainSystem(*matrices, parameters=[sr.Parameter("q", nominal)], **options)


def model_of(*matrices, **options):
    return problem_of(system(*matrices, **options), performance=True).model


def search(plant, method, gamma=None, direction=1):
    """One kind of certificate alone, without the look ahead that would spare its check."""
    model = problem_of(plant, performance=gamma is not None).model
    point, gamma = to_fmpq(plant.parameters[0].nominal), gamma and to_fmpq(gamma)
    try:
        with arithmetic(model.states):
            return getattr(RaySearch(model, point, direction, gamma, Budget()), method)()
    except LimitError:
        return None


def exact_end(matrices, start, gamma, **options):
    """The right end from a point, or ``None`` if the property fails there."""
    plant = system(*matrices, nominal=to_fraction(fmpq(start)), **options)
    try:
        if gamma is None:
            return sr.stability_interval(plant, method="exact").right
        return sr.h2_interval(plant, gamma, method="exact").right
    except sr.AssumptionError:
        return None


def second_order(K, D):
    n = K.shape[0]
    return sympy.Matrix(sympy.BlockMatrix([[sympy.zeros(n), sympy.eye(n)], [-K, -D]]))


def laplacian(n):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
