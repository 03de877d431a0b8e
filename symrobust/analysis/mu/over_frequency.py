"""Mu over all frequencies, and the three questions of Fan and Tits (1992)."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from symrobust.analysis import assumptions
from symrobust.analysis.assumptions import nominal_instability
from symrobust.analysis.irrationals import irrationals
from symrobust.analysis.mu.exact_safety_tests import exact_gain_test, exact_radius_test
from symrobust.analysis.mu.m_delta_loop import Frequency, Harm, Loop, unstable_corner
from symrobust.analysis.options import (
    DOUBLE_DIGITS,
    Options,
    ProgressCallback,
    read_options,
    read_positive,
    refuse_companion,
)
from symrobust.base.budget import Budget
from symrobust.base.rationals import Bound, is_infinite, to_double, to_fmpq, to_fraction
from symrobust.errors import AssumptionError, ModelError
from symrobust.model.specifications.block_structure import (
    Block,
    Structure,
    read_blocks,
    require_fit,
)
from symrobust.model.systems.uncertain_system import UncertainSystem, matrices
from symrobust.results.enclosure import Enclosure
from symrobust.results.finding import Finding
from symrobust.results.mu import Perturbed
from symrobust.results.question import Topic
from symrobust.results.result import Guarantee


def mu_peak(
    system: UncertainSystem,
    blocks: Any,
    *,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Perturbed:
    """The largest `mu` of a stable system's response over all frequencies, 0 and infinity too.

    ``blocks`` close all the inputs and outputs; or the first ones, if they are the system's
    ``settings["blocks"]``. The system's own parameters count as further real blocks. The upper
    bound covers intervals of frequency, and no grid. The timeout is 60 s by default.

    Returns
    -------
    Perturbed
        ``"numerical"``, with the perturbation and its frequency.

    Examples
    --------
    >>> print(f"{mu_peak(UncertainSystem(-2, 1, 3), [[-1, 0]]):.6f}")
    1.500000
    """
    return _peak(system, read_blocks(blocks), read_options(digits, rtol, method, timeout, progress))


def nu_peak(
    system: UncertainSystem,
    blocks: Any,
    fixed: Any,
    *,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Perturbed:
    """The largest `nu` over all frequencies, as in `mu_peak`. Own parameters count as fixed.

    Examples
    --------
    >>> system = UncertainSystem(-1, [[1, 1]], [[0.5], [1]])
    >>> print(f"{nu_peak(system, [[1, 1], [1, 1]], fixed=[0]):.6f}")
    2.000000
    """
    options = read_options(digits, rtol, method, timeout, progress)
    return _peak(system, read_blocks(blocks, fixed), options, own_fixed=True)


def performance_margin(
    system: UncertainSystem,
    blocks: Any = None,
    *,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Perturbed:
    """The largest ``r`` such that uncertainty below size ``r`` keeps the gain below ``1/r``.

    ``blocks`` close the system's first inputs and outputs, and the gain is the H-infinity norm of
    the others. The system's own parameters count as real uncertainty: at size ``r`` they span
    ``nominal + r*(range - nominal)``, and no range means plus or minus 1. The keywords are those of
    `mu_peak`.

    Raises
    ------
    AssumptionError
        If the nominal system is not stable, or no channels are left for the gain.

    Examples
    --------
    >>> print(f"{performance_margin(UncertainSystem('q - 2', 1, 1)):.6f}")
    1.000000
    """
    options = read_options(digits, rtol, method, timeout, progress)
    given, performance = _channels(system, blocks, options)
    _require_stable(system, options)
    loop = Loop(system, options)
    topic = Topic("performance_margin", system, blocks=(*loop.own, *given, performance))
    harm = loop.harm(topic.blocks)
    return _result(topic, harm.size, _without(harm, performance), options)


def worst_case_gain(
    system: UncertainSystem,
    blocks: Any = None,
    size: Any = 1,
    *,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Perturbed:
    """The largest H-infinity norm for uncertainty up to ``size``; see `performance_margin`.

    With no uncertainty it is the H-infinity norm. Where the uncertainty can destabilise the
    system it is infinite, with a witness.

    Examples
    --------
    >>> print(f"{worst_case_gain(UncertainSystem('q - 2', 1, 1), size=1.5):.6f}")
    2.000000
    """
    options = read_options(digits, rtol, method, timeout, progress)
    return _worst_gain(system, blocks, read_positive(size, "size"), options, locates=True)


def largest_uncertainty(
    system: UncertainSystem,
    blocks: Any = None,
    gain: Any = 1,
    *,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Perturbed:
    """The largest size of uncertainty that keeps the H-infinity norm below ``gain``.

    It is 0 if the nominal norm is not below that. See `performance_margin`.

    Examples
    --------
    >>> print(f"{largest_uncertainty(UncertainSystem('q - 2', 1, 1), gain=2):.6f}")
    1.500000
    """
    options = read_options(digits, rtol, method, timeout, progress)
    given, performance = _channels(system, blocks, options)
    bound = read_positive(gain, "gain")
    _require_stable(system, options)
    if not (given or system.parameters):
        raise AssumptionError("The system has no uncertainty. Give it parameters, or blocks.")
    loop = Loop(system, options)
    free = (*loop.own, *given)
    scales = (1.0,) * len(free) + (to_double(1 / bound),)
    closing = (*free, replace(performance, fixed=True))
    harm = loop.harm(closing, scales)
    topic = Topic("largest_uncertainty", system, to_fraction(bound), blocks=closing, scales=scales)
    notes = ("the nominal gain is not below the bound",) * (harm.size.upper == 0)
    return _result(
        topic,
        replace(harm.size, notes=(*harm.size.notes, *notes)),
        _without(harm, performance),
        options,
    )


def gain_bounds(system: UncertainSystem, rtol: float, budget: Budget) -> Finding:
    """The H-infinity norm of a system without parameters."""
    options = Options(None, to_fmpq(rtol), "auto", budget)
    gain = _worst_gain(system, None, fmpq(1), options, locates=False)
    return Finding(gain.lower, gain.upper, gain.reason)


def _worst_gain(
    system: UncertainSystem, blocks: Any, stretch: fmpq, options: Options, *, locates: bool
) -> Perturbed:
    given, performance = _channels(system, blocks, options)
    unstable = nominal_instability(system, options)
    zero = np.zeros(Structure(given).shape[::-1], complex) if given else None
    if unstable is not None:
        nominal = {parameter.name: parameter.nominal for parameter in system.parameters}
        harm = Harm(Finding.infinite(), zero, nominal)
        return _result(Topic("worst_case_gain", system), Finding.infinite(unstable), harm, options)
    loop = Loop(system, options, stretch)
    loop.locates = locates
    loop.shortcut = None if given else exact_gain_test(system, stretch, options)
    held = tuple(replace(block, fixed=True) for block in (*loop.own, *given))
    scales = (1.0,) * len(loop.own) + (to_double(stretch),) * len(given) + (1.0,)
    topic = Topic(
        "worst_case_gain", system, blocks=(*held, performance), scales=scales, stretch=stretch
    )
    harm = loop.harm(topic.blocks, scales)
    undecided = harm.size.upper and not harm.size.lower
    corner = unstable_corner(system, stretch, options) if undecided else None
    if corner is not None:
        return _result(topic, Finding.infinite(), Harm(Finding.infinite(), zero, corner), options)
    return _result(topic, _reciprocal(harm.size), _without(harm, performance), options)


def _peak(
    system: UncertainSystem, structure: Structure, options: Options, *, own_fixed: bool = False
) -> Perturbed:
    assumptions.require_system(system)
    _require_numerical(options)
    shape = matrices(system).D.shape
    if (
        structure.code != system.settings.get("blocks")
        or min(np.subtract(shape, structure.shape)) < 0
    ):
        require_fit(structure, shape, "the system, outputs by inputs,")
    _require_stable(system, options)
    loop = Loop(system, options)
    blocks = (*(replace(block, fixed=own_fixed) for block in loop.own), *structure)
    if not irrationals(matrices(system)):
        # The loop's constants are rounded, so an exact test would be about another system.
        loop.shortcut = exact_radius_test(loop.space, system.dt, Structure(blocks), options)
    harm = loop.harm(blocks)
    topic = Topic("nu_peak" if own_fixed else "mu_peak", system, blocks=blocks)
    return _result(topic, _reciprocal(harm.size), harm, options)


def _channels(
    system: UncertainSystem, blocks: Any, options: Options
) -> tuple[tuple[Block, ...], Block]:
    """The blocks given, and the full block across the channels that they leave."""
    assumptions.require_system(system)
    _require_numerical(options)
    given = (
        Structure(())
        if blocks is None or (hasattr(blocks, "__len__") and not len(blocks))
        else read_blocks(blocks)
    )
    shape = matrices(system).D.shape
    outputs, inputs = (have - used for have, used in zip(shape, given.shape, strict=True))
    if min(outputs, inputs) < 0:
        require_fit(given, shape, "the part of the system that they close")
    if not (outputs and inputs):
        raise AssumptionError(
            f"The gain needs an input and an output of its own. The system has {shape[1]} and "
            f"{shape[0]}, of which the blocks take {given.shape[1]} and {given.shape[0]}."
        )
    return given.blocks, Block("full", inputs, outputs)


def _require_numerical(options: Options) -> None:
    refuse_companion(options)
    if options.method == "exact":
        raise ModelError(
            "method: A search over frequency has no exact path, but hinf_interval has."
        )


def _require_stable(system: UncertainSystem, options: Options) -> None:
    unstable = nominal_instability(system, options)
    if unstable is not None:
        raise AssumptionError(f"{unstable}. Close the loop with a stabilising controller first.")


def _without(harm: Harm, performance: Block) -> Harm:
    if harm.delta is None:
        return harm
    delta = harm.delta[: -performance.rows, : -performance.columns]
    return replace(harm, delta=delta if delta.size else None)


def _reciprocal(size: Finding) -> Finding:
    def inverted(bound: Bound) -> Bound:
        return Fraction(0) if is_infinite(bound) else 1 / bound if bound else math.inf

    reason = size.reason or (
        None
        if size.lower == size.upper or not is_infinite(size.upper)
        else "no perturbation was found, and none could be ruled out"
    )
    return Finding(inverted(size.upper), inverted(size.lower), reason)


def _assumed_ranges(system: UncertainSystem) -> list[str]:
    names = [parameter.name for parameter in system.parameters if parameter.range is None]
    note = f"{', '.join(names)}: no range was given, so size 1 is plus or minus 1"
    return [note] * bool(names)


def _frequency(found: Frequency, labels: dict[str, Any], options: Options) -> Enclosure:
    at, lower, upper = (x if x == math.inf else Fraction(x) for x in found)
    is_narrow = Finding(lower, upper).is_within(to_fraction(options.tolerance))
    reason = (
        None if is_narrow else "a peak is flat, so its frequency has fewer digits than its height"
    )
    return Enclosure(**labels, lower=lower, upper=upper, reason=reason, _estimate=at)


def _result(topic: Topic, value: Finding, harm: Harm, options: Options) -> Perturbed:
    labels: dict[str, Any] = {
        "guarantee": Guarantee.NUMERICAL,
        "method": "numeric",
        "digits": min(options.digits, DOUBLE_DIGITS),
    }
    return Perturbed(
        **labels,
        lower=value.lower,
        upper=value.upper,
        reason=value.reason,
        notes=(*value.notes, *_assumed_ranges(topic.system)),
        delta=harm.delta,
        parameters=harm.parameters or {},
        frequency=harm.frequency and _frequency(harm.frequency, labels, options),
        _topic=topic,
    )
