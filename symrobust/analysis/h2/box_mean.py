"""The mean of the squared norm over a stable box."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mpoly

from symrobust.analysis.several_parameters.dispatch import BoxKernel
from symrobust.analysis.several_parameters.witness_candidates import stepped
from symrobust.base.budget import Budget, OutOfTime, TooLarge
from symrobust.base.rationals import is_infinite, to_double, to_fraction
from symrobust.exact.positivity.bernstein import EPS, Expansion, Patches, afresh, shifted
from symrobust.model.specifications.uncertainty_set import Box, Gauge, scaled
from symrobust.numeric.several_parameters.cubature import mean_of_quotient, sampled_means
from symrobust.results.finding import Finding

# A cell is integrated once its denominator varies by less than this, so that no peak hides in it.
_VARIATION = 12
_BATCH = 20_000
_ROUGH = 1e-3
# Samples are trusted if the norm is nowhere this many times the largest of them, which a limited
# number of steps tries to refute.
_HEADROOM, _STEPS = 1.5, 20_000
_NO_MORE_DIGITS = "a mean over several parameters is computed in doubles, which give no more digits"


def mean_of_polynomials(
    top: fmpq_mpoly, bottom: fmpq_mpoly, box: Box, rtol: float, budget: Budget
) -> Finding:
    """Of ``top/bottom``, with ``bottom > 0`` and ``top >= 0`` on the closed box."""
    # With many variables the last digits are dear, so a timeout should find the first ones.
    rough = _mean(top, bottom, box, _ROUGH, budget) if len(box) > 4 and rtol < _ROUGH else None
    found = _mean(top, bottom, box, rtol, budget)
    return replace(rough, reason=found.reason) if rough and is_infinite(found.upper) else found


def _mean(top: fmpq_mpoly, bottom: fmpq_mpoly, box: Box, rtol: float, budget: Budget) -> Finding:
    volume, aim = _volume(box), max(rtol, 1e-12) / 8
    total = error = done = Fraction(0)
    pending = [Expansion([top, bottom], box).patches(box)]
    try:
        while pending:
            budget.report("Integrating", float(done))
            patches = pending.pop()
            if len(patches) > 1 and patches.values.size > _BATCH:
                pending += [patches[: len(patches) // 2], patches[len(patches) // 2 :]]
                continue
            axes = tuple(range(2, patches.values.ndim))
            low, high = patches.values.min(axes), np.abs(patches.values).max(axes)
            blur = (patches.radii.max(axes) / np.maximum(high, 1e-200)).max(axis=1)
            blurred = (blur > max(aim / _VARIATION**2, 1e-13)) & (
                patches.widths.min(axis=1) < 1
            ) | (patches.widths.min(axis=1) < 2.0**-40)
            pending += [
                afresh([top, bottom], patches.cell(i)) for i in np.flatnonzero(blurred).tolist()
            ]
            ready = np.flatnonzero(~blurred & (high[:, 1] < _VARIATION * low[:, 1]))
            means, errors = mean_of_quotient(
                patches.values[ready, 0], patches.values[ready, 1], aim, budget
            )
            radii = patches.radii.max(axes)[ready]
            rounding = (radii[:, 0] + 64 * EPS * high[ready, 0] + means * radii[:, 1]) / low[
                ready, 1
            ]
            good = errors <= aim * means + rounding
            shares = patches.widths[ready].prod(axis=1)[good]
            share = _volume(patches.box) / volume
            scale = share * Fraction(2) ** (patches.exponents[0] - patches.exponents[1])
            total += scale * Fraction(shares @ means[good])
            error += scale * Fraction(shares @ (errors + rounding)[good])
            done += share * Fraction(shares.sum())
            rest = ~blurred
            rest[ready[good]] = False
            if rest.any():
                pending.append(patches[rest].halved(_steepest_axes(patches[rest])))
    except OutOfTime:
        return Finding(max(total - error, Fraction(0)), math.inf, budget.expiry_reason)
    found = Finding(max(total - error, Fraction(0)), total + error)
    return found if found.is_within(rtol) else Finding(found.lower, found.upper, _NO_MORE_DIGITS)


def sampled_mean(kernel: BoxKernel, gauge: Gauge) -> Finding:
    """By cubature on Lyapunov solutions, which is an estimate.

    Samples miss a narrow peak. So the same rule also takes the mean of one over the squared
    denominators, which is known, and certificates look for values far above the samples.
    """
    from symrobust.numeric.several_parameters.branch_and_bound import find_doubt
    from symrobust.numeric.several_parameters.model import BoxModel, Sample

    model = BoxModel(kernel.problem.model, gauge.centre, performance=True, budget=kernel.budget)
    at_centre = kernel.norm_at(gauge.centre)
    floor = 16 * float((at_centre.upper - at_centre.lower) / (at_centre.upper or 1)) + 64 * EPS
    found, rtol = Finding(Fraction(0), math.inf), kernel.options.double_tolerance
    reason, highest = "the samples allowed give no more digits", 0.0
    bottom, known = _denominators(kernel, gauge)

    def values(shares: np.ndarray) -> np.ndarray:
        nonlocal highest
        offset = stepped(scaled(gauge.centre, fmpq(0)), list(gauge.above), 2 * shares - 1)
        norm = Sample(model, gauge.absolute(offset)).norm
        highest = max(highest, norm)
        return np.array([norm, to_double(1 / bottom(*offset))])

    degrees = model.A.degrees + 2 * (model.B.degrees + model.C.degrees + model.D.degrees)
    try:
        for (mean, probe), (change, _) in sampled_means(values, degrees.tolist()):
            missed = max(float(known.lower) / probe - 1, 1 - float(known.upper) / probe, 0)
            error = change + (floor + 2 * missed) * mean
            if math.isfinite(error):
                found = Finding(Fraction(max(mean - error, 0.0)), Fraction(mean + error))
            if found.is_within(rtol):
                break
            kernel.budget.report(f"Mean {mean:.10g}, give or take {error:.1g}")
    except OutOfTime:
        reason = kernel.budget.expiry_reason
    model.budget = kernel.budget.counted(_STEPS / (1 + (model.states / 30) ** 3))
    with suppress(OutOfTime, TooLarge):
        # The nodes keep away from the corners, where a smooth norm is often largest.
        for corner in gauge.corners():
            highest = max(highest, model.sample(gauge.absolute(corner)).norm)
        peak = find_doubt(model, gauge, fmpq(1), _HEADROOM * highest) if highest else None
        if peak is not None and model.sample(gauge.absolute(peak)).norm >= _HEADROOM * highest:
            return Finding(found.lower, math.inf, "the samples miss a peak of the norm")
    if not found.is_within(rtol):
        return replace(found, reason=reason)
    # Samples that agree say nothing of a peak between them, unless both tests were finished.
    if kernel.budget.remaining == 0 or (is_infinite(known.upper) and not bottom.is_constant()):
        return replace(found, reason=kernel.budget.expiry_reason)
    return found


def _denominators(kernel: BoxKernel, gauge: Gauge) -> tuple[fmpq_mpoly, Finding]:
    """The squared product of those of B, C and D, in the offsets; and the mean of one over it."""
    one = kernel.problem.model.A.denominator * 0 + 1
    parts = (part.denominator for part in kernel.problem.model.matrices[1:])
    product = math.prod((part / part(*gauge.centre) for part in parts), start=one)
    if not product.is_constant() and len(product) <= _BATCH**0.5:
        bottom, rtol = shifted(product, gauge.centre) ** 2, kernel.options.double_tolerance
        with suppress(TooLarge):
            box, budget = gauge.box(fmpq(1)), kernel.budget.share(0.25)
            return bottom, mean_of_polynomials(one, bottom, box, rtol, budget)
    return one, Finding(Fraction(0), math.inf)


def _volume(box: Box) -> Fraction:
    return to_fraction(math.prod((high - low for low, high in box), start=fmpq(1)))


def _steepest_axes(patches: Patches) -> np.ndarray:
    rest = tuple(range(2, patches.values.ndim))
    sizes = np.maximum(np.abs(patches.values).max(rest), 1e-200)
    changes = [
        np.abs(np.diff(patches.values, axis=axis)).max(rest, initial=0)
        * (patches.values.shape[axis] - 1)
        for axis in rest
    ]
    return np.asarray(np.argmax([(change / sizes) @ [0.05, 1] for change in changes], axis=0))
