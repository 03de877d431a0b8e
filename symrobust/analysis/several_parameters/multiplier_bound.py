"""Certificates by dynamic multipliers, for a box with too many parameters for a power series."""

from collections.abc import Iterator

import numpy as np

from symrobust.analysis.several_parameters.fractional_form import FractionalForm
from symrobust.base.budget import Budget
from symrobust.numeric.optimisation.semidefinite import feasible_points
from symrobust.numeric.several_parameters.multipliers import (
    FilteredModel,
    MultiplierProgram,
    filter_poles,
    whitening,
)
from symrobust.verified.several_parameters.fractional import Fractional
from symrobust.verified.several_parameters.multipliers import Filtered, MultiplierCertificate

# These keep the Schur complement, and the multipliers' forms, to about 300 MB each.
_MOST_UNKNOWNS, _MOST_ENTRIES = 6200, 12_000_000
# So many unknowns take a few seconds.
_FEW_UNKNOWNS = 2200
_GAP = 0.002


def multiplier_certificates(
    form: FractionalForm, model: Fractional, budget: Budget, *, if_slow: bool
) -> Iterator[MultiplierCertificate]:
    """Better and better ones, for the cube of a model whose centre is stable."""
    continuous = model.in_continuous_time()
    if continuous is None or not _fits(continuous, _MOST_UNKNOWNS if if_slow else _FEW_UNKNOWNS):
        return
    rough = form.in_doubles(continuous)
    poles, n = filter_poles(rough), rough.states
    filtered = Filtered.of(continuous, poles)
    if filtered is None:
        return
    rate = float(np.abs(np.linalg.eigvals(rough.S[:n, :n])).mean())
    bases = whitening(_in_doubles(filtered), rate)
    filtered = filtered.in_bases(*bases)
    if filtered is None:
        return
    unit = rough.norm(np.zeros(rough.parameters))[0] or 1.0
    program = MultiplierProgram(_in_doubles(filtered), unit, budget)
    for y in feasible_points(program, _GAP, budget):
        yield MultiplierCertificate(poles, bases, *program.parts(y))


def _fits(model: Fractional, most_unknowns: int) -> bool:
    states = model.states + 2 * (model.S.shape[1] - model.states)
    scalings = int((np.bincount(model.labels) ** 2).sum()) * 10
    entries = scalings * (states + len(model.labels)) ** 2
    return states * (states + 1) // 2 + scalings <= most_unknowns and entries <= _MOST_ENTRIES


def _in_doubles(model: Filtered) -> FilteredModel:
    running, impulsive = (
        (z.mid, w.mid, labels) for z, w, labels in (model.running, model.impulsive)
    )
    return FilteredModel(model.F.mid, model.H.mid, model.G.mid, running, impulsive, model.inputs)
