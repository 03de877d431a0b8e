"""The two bounds on mu, or on nu, against frequency."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.analysis.mu.m_delta_loop import MDeltaLoop
from symrobust.analysis.mu.search import MuSearch
from symrobust.analysis.options import read_options
from symrobust.analysis.plot_data import resolution
from symrobust.analysis.plot_data.parameter_curves import refined
from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.numeric.mu.singularity import Constant
from symrobust.numeric.plot_samples import telling_frequencies
from symrobust.results.question import Question

# Finer than a line is wide.
_RTOL = fmpq(1, 300)


class MuCurve(NamedTuple):
    frequencies: Array
    lower: Array
    upper: Array


def mu_curve(asked: Question, peak: float | None) -> MuCurve:
    """The bounds at single frequencies, without branching. ``peak`` is among them."""
    loop = MDeltaLoop(
        asked.system, read_options(None, _RTOL, "numeric", math.inf, None), asked.stretch
    )
    blocks, scales = asked.blocks, asked.scales
    if len(blocks) == 1 and loop.own and asked.name not in ("mu_peak", "nu_peak"):
        # The answer came from steps of the one parameter, which was not pulled out.
        blocks = (replace(loop.own[0], fixed=asked.name == "worst_case_gain"), *blocks)
        scales = scales and (1.0, *scales)
    structure = Structure(blocks)
    response, lower = loop.response(structure, scales), {}
    count = resolution.frequency_points(max(structure.shape))
    seeds = telling_frequencies(response.poles, count // 8)
    if peak is not None and 1e-6 * seeds[0] < response.own_frequency(peak) < 1e6 * seeds[-1]:
        seeds.append(response.own_frequency(peak))

    def upper_at(exponent: float) -> float:
        M = response.at(math.exp(exponent))
        search = MuSearch(Constant(M), structure, _RTOL, Budget(), branch=False)
        scaled = search.bound_at(0.0, 1e-7)
        search.climb(scaled, 0.0, attempts=1)
        lower[exponent] = to_double(1 / search.failing) if search.failing else 0.0
        return scaled.bound

    exponents = np.log(seeds)
    window = float(exponents.min()), float(exponents.max())
    x, upper = refined(lambda x: np.array([upper_at(e) for e in x]), window, exponents, count)
    frequencies = np.array([response.true_frequency(math.exp(exponent)) for exponent in x])
    return MuCurve(frequencies, np.array([lower[exponent] for exponent in x]), upper)
