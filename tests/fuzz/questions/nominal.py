"""The poles and the H-infinity norm at the nominal point."""

from dataclasses import replace

from scipy.optimize import linear_sum_assignment

from tests.fuzz.case import Case, Unsuitable, draw_options
from tests.fuzz.judge import holds, shown
from tests.fuzz.models import draw_plant, signed
from tests.fuzz.questions.mu import draw_columns
from tests.fuzz.truth.frequencies import stationary_gains
from tests.fuzz.truth.parts import Part
from tests.fuzz.truth.rational import function
from tests.fuzz.truth.reals import mp, real, rounded, same
from tests.fuzz.writing import system_text


def _draw(rng, family, **choices):
    """Half of those with a parameter have a pole on the boundary, or as near as the family says."""
    count, states = rng.randint(0, 1), 12 if family == "high-order" else 7
    at_root = bool(count) and rng.random() < 0.5
    return draw_plant(rng, family, count, states=states, at_root=at_root, **choices)


def _frozen(plant):
    try:
        return [channel.frozen(plant.parts[0].form.start) for channel in plant.channels]
    except ZeroDivisionError:
        raise Unsuitable from None


def poles(rng, family):
    plant, options = _draw(rng, family), draw_options(rng)
    truth = [real(plant.speed) * pole for c in _frozen(plant) for pole in c.every_pole()]

    def check(judge, result):
        if not judge.require(len(result) == len(truth), "false count", len(truth), len(result)):
            return
        misses = [
            [2 - holds(found.real, pole.real) - holds(found.imag, pole.imag) for pole in truth]
            for found in result
        ]
        for found, index in zip(result, linear_sum_assignment(misses)[1], strict=True):
            pole = truth[index]
            for name in ("real", "imag"):
                part, value = getattr(found, name), getattr(pole, name)
                judge.number(part, value, name, scale=abs(pole))
                is_fair = part.converged or not result.converged
                judge.require(is_fair, "converged but wide", name, shown(part))

    return Case(f"sr.poles({system_text(rng, family, plant)}{options})", options, check)


def _peak(channel):
    return max(gain for _, gain in stationary_gains(channel))


def _with_rival(rng, plant):
    """Scale the second channel, so that its peak is within 1e-8 to 1e-25 of the first one's."""
    heights, digits = list(map(_peak, _frozen(plant))), rng.randint(8, 25)
    if all(heights):
        (part,), factor = plant.parts, rounded(heights[0] / heights[1], digits)
        first, second = part.channels
        gain, direct = second.gain * function(factor), second.feedthrough * factor
        plant.parts = [Part([first, replace(second, gain=gain, feedthrough=direct)], part.form)]


def hinf_norm(rng, family):
    plant, options = _draw(rng, family), draw_options(rng)
    (part,), mixing, size = plant.parts, None, 1
    is_stable = all(channel.is_stable() for channel in _frozen(plant))
    if len(part.channels) == 2:
        if is_stable and rng.random() < 0.6:
            _with_rival(rng, plant)
    elif rng.random() < 0.5:
        plant.parts = [Part([replace(part.channels[0], feedthrough=signed(rng))], part.form)]
    else:
        mixing = draw_columns(rng, family, [rng.choice(([1, 1], [2, 1], [2, 3]))], False)
        size = mp.fprod(mp.norm(list(map(real, column))) for column in mixing)
    gains = [pair for c in _frozen(plant) if is_stable for pair in stationary_gains(c)]
    peak = max((gain for _, gain in gains), default=mp.inf)

    def check(judge, result):
        if judge.number(result, size * peak, scale=int(not peak)) and 0 < peak < mp.inf:
            angles = [angle for angle, gain in gains if same(gain, peak)]
            judge.peak_frequency(result, [plant.frequency_unit * x for x in angles])

    system = system_text(rng, family, plant, "gain", mixing=mixing)
    return Case(f"sr.hinf_norm({system}{options})", options, check)
