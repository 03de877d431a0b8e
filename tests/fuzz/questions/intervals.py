"""Intervals and sets of one parameter."""

from fractions import Fraction

from tests.fuzz.case import METHODS, Case, Unsuitable, draw_options
from tests.fuzz.judge import holds, shown
from tests.fuzz.models import draw_plant, draw_region, with_hump
from tests.fuzz.truth.reals import mp, real, rounded
from tests.fuzz.writing import literal, region_text, system_text


def draw_bound(rng, nominal):
    """A bound on a norm: a little or far above its nominal value, and now and then below it."""
    if not 0 < nominal < mp.inf:
        raise Unsuitable
    factor, digits = rng.choice(
        (*[(1.5, 2), (4, 1), (100, 1)] * 3, (1.0001, 7), (1e9, 1), (0.5, 1))
    )
    return rounded(nominal * factor, digits)


def draw_gamma(rng, family, plant):
    nominal = plant.worst_h2(plant.box(0))
    if "hump" in family:
        return _grazing(rng, family, nominal, plant.parts[0].h2_turns)
    return draw_bound(rng, nominal)


def draw_gain(rng, family, plant):
    nominal = plant.worst_gain(plant.box(0))
    if "hump" in family:
        return _grazing(rng, family, nominal, plant.parts[0].peak_turns)
    return draw_bound(rng, nominal)


def _grazing(rng, family, nominal, turns):
    """A bound just above a stationary value, or below it: 1e-40 below leaves a window of 1e-20."""
    values = [value for _, value in turns if value > nominal * 1.001]
    if not values:
        raise Unsuitable
    sign, digits = (-1, rng.randint(8, 40)) if "above" in family else (1, rng.randint(8, 25))
    return rounded(rng.choice(values) * (1 + sign * mp.mpf(10) ** -digits), digits + 3)


def position(plant, loss):
    """The parameter's value at a loss."""
    offset, nominal = plant.parts[0].form.offset(loss.point), real(plant.nominal["q"])
    return mp.chop(nominal + offset, abs(nominal) / 10**100) if nominal else offset


def nominal_interval(plant, wanted):
    pairs = plant.parts[0].intervals(wanted)
    return next((pair for pair in pairs if pair[0].point < 0 < pair[1].point), None)


def _check_interval(judge, result, plant, wanted, losses):
    for name, end, loss in zip(("left end", "right end"), result, losses, strict=True):
        truth = position(plant, loss)
        scale = abs(real(plant.nominal["q"])) or real(plant.sides["q"][1])
        if judge.number(end, truth, name, scale=scale, open_ended=end.cause is None):
            # Bounds that hold several losses may describe any of them.
            rivals = [x for x in plant.parts[0].losses(wanted) if holds(end, position(plant, x))]
            region = len(wanted.edges) > 1
            judge.loss(end, rivals, plant.frequency_unit, lowest=True, has_region=region)
        judge.require(end.converged or not result.converged, "converged but wide", name, shown(end))


def _interval(call, options, plant, wanted):
    losses = nominal_interval(plant, wanted)

    def check(judge, result):
        _check_interval(judge, result, plant, wanted, losses)

    return Case(call, options, check if losses else None)


def _set(call, options, plant, wanted):
    truth = plant.parts[0].intervals(wanted)

    def check(judge, result):
        expected = [tuple(shown(position(plant, loss)) for loss in pair) for pair in truth]
        if judge.require(len(result) == len(truth), "false set", expected, result):
            for interval, losses in zip(result, truth, strict=True):
                _check_interval(judge, interval, plant, wanted, losses)

    return Case(call, options, check)


def _states(family):
    return 12 if family == "high-order" else 6


def stability_interval(rng, family):
    plant = draw_plant(rng, family, states=_states(family))
    options = draw_options(rng, (*METHODS, "companion"))
    call = f"sr.stability_interval({system_text(rng, family, plant)}{options})"
    return _interval(call, options, plant, plant.stability())


def region_interval(rng, family):
    plant, options = draw_plant(rng, family, states=4), draw_options(rng, (*METHODS, "companion"))
    region = draw_region(rng, plant)
    call = f"sr.stability_interval({system_text(rng, family, plant)}{region_text(region)}{options})"
    return _interval(call, options, plant, plant.stability(region))


def h2_interval(rng, family):
    family = with_hump(rng, family)
    plant, options = draw_plant(rng, family), draw_options(rng, (*METHODS, "companion"))
    gamma = draw_gamma(rng, family, plant)
    call = f"sr.h2_interval({system_text(rng, family, plant, 'h2')}, {literal(gamma)}{options})"
    return _interval(call, options, plant, plant.stability(ports=True, gamma=gamma))


def hinf_interval(rng, family):
    family = with_hump(rng, family)
    plant, options = draw_plant(rng, family, states=4, alike=True), draw_options(rng)
    gain = draw_gain(rng, family, plant)
    call = f"sr.hinf_interval({system_text(rng, family, plant, 'gain')}, {literal(gain)}{options})"
    return _interval(call, options, plant, plant.stability(ports=True, gain=gain))


def stability_set(rng, family):
    at_root, options = rng.random() < 0.3, draw_options(rng, ("auto", "exact"))
    has_region = not at_root and rng.random() < 0.4
    plant = draw_plant(rng, family, states=4 if has_region else _states(family), at_root=at_root)
    region = draw_region(rng, plant) if has_region else None
    call = f"sr.stability_set({system_text(rng, family, plant)}{region_text(region)}{options})"
    return _set(call, options, plant, plant.stability(region))


def h2_set(rng, family):
    family = with_hump(rng, family)
    plant, options = draw_plant(rng, family, states=4), draw_options(rng, ("auto", "exact"))
    gamma = draw_gamma(rng, family, plant) * rng.choice((1, 1, Fraction(1, 4)))
    call = f"sr.h2_set({system_text(rng, family, plant, 'h2')}, {literal(gamma)}{options})"
    return _set(call, options, plant, plant.stability(ports=True, gamma=gamma))
