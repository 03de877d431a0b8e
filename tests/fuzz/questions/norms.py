"""The nominal, mean and worst squared H2 norm."""

from tests.fuzz.case import METHODS, Case, Options, Unsuitable, draw_options
from tests.fuzz.judge import bounds, shown
from tests.fuzz.models import draw_plant, fit_ranges
from tests.fuzz.questions.intervals import draw_bound, nominal_interval
from tests.fuzz.truth.forms import Linear
from tests.fuzz.truth.reals import ACCURACY, mp, real, within
from tests.fuzz.writing import literal, system_text

# An interval that was found in doubles, or in too little time, may not be a range.
_NO_RANGE = "range is not bounded|not known apart"


def _draw(rng, family, **choices):
    count = rng.choice((1, 1, 1, 2, 2, 3))
    at_root = count == 1 and rng.random() < 0.2
    plant = draw_plant(
        rng, family, count, states=6 if count == 1 else 3, at_root=at_root, **choices
    )
    return plant, draw_options(rng, (*METHODS, "companion") if count == 1 else METHODS)


def _draw_range(rng, family, plant):
    """The arguments of the call, the true box, and whether that is an interval result."""
    start = plant.parts[0].form.start
    if len(plant.nominal) == 1 and not start and rng.random() < 0.4:
        return *_over_interval(rng, family, plant), True
    if start:
        # One end of the range is on the boundary.
        low, high = plant.sides["q"]
        plant.sides["q"] = rng.choice(((low / 10, 0 * high), (0 * low, high / 10)))
    else:
        fit_ranges(rng, plant)
    if rng.random() < 0.5:
        return system_text(rng, family, plant, "h2", ranges=True), plant.box(), False
    over = {
        name: tuple(x + side for side in plant.sides[name]) for name, x in plant.nominal.items()
    }
    text = f"{system_text(rng, family, plant, 'h2')}, {literal(over.get('q', over))}"
    return text, plant.box(), False


def _over_interval(rng, family, plant):
    options = Options(rng.choice(METHODS))
    if rng.random() < 0.3:
        wanted, inner = plant.stability(), f"sr.stability_interval(s{options})"
    else:
        gamma = draw_bound(rng, plant.worst_h2(plant.box(0)))
        wanted = plant.stability(ports=True, gamma=gamma)
        inner = f"sr.h2_interval(s, {literal(gamma)}{options})"
    losses = nominal_interval(plant, wanted)
    if losses is None or any(mp.isinf(loss.point) for loss in losses):
        raise Unsuitable
    box = {"q": [plant.parts[0].form.offset(loss.point) for loss in losses]}
    return f"s := {system_text(rng, family, plant, 'h2')}, {inner}", box


def nominal_h2_squared(rng, family):
    count = rng.randint(0, 2)
    plant = draw_plant(rng, family, count, states=12 if family == "high-order" else 7)
    options = draw_options(rng, (*METHODS, "companion") if count == 1 else METHODS)
    truth = mp.fsum(channel.h2_squared_at(mp.zero) for channel in plant.channels)
    call = f"sr.nominal_h2_squared({system_text(rng, family, plant, 'h2')}{options})"
    return Case(call, options, lambda judge, result: judge.number(result, truth))


def average_h2_squared(rng, family):
    plant, options = _draw(rng, family, forms=(Linear,))
    arguments, box, is_result = _draw_range(rng, family, plant)
    truth = plant.mean_h2(box)
    if truth is None:
        raise Unsuitable
    return Case(
        f"sr.average_h2_squared({arguments}{options})",
        options,
        lambda judge, result: judge.number(result, truth),
        _NO_RANGE if is_result else None,
    )


def worst_case_h2_squared(rng, family):
    plant, options = _draw(rng, family)
    arguments, box, is_result = _draw_range(rng, family, plant)
    truth = plant.worst_h2(box)

    def check(judge, result):
        if judge.number(result, truth):
            check_witness(judge, result, plant, box, plant.worst_h2)

    call = f"sr.worst_case_h2_squared({arguments}{options})"
    return Case(call, options, check, _NO_RANGE if is_result else None)


def check_witness(judge, result, plant, box, worst):
    """It lies in the box, and the quantity there is at least the lower bound."""
    lower, witness = bounds(result)[0], result.witness
    if not witness:
        judge.require(not (lower and plant.nominal), "no witness", "a witness", shown(result))
        return
    near = plant.box_at(witness, judge.blur(result))
    inside = all(
        any(within(x, *near[name], ACCURACY) for x in side) or side[0] <= near[name][0] <= side[1]
        for name, side in box.items()
    )
    ranges = {name: [shown(x + real(plant.nominal[name])) for x in box[name]] for name in box}
    judge.require(inside, "witness outside", ranges, witness)
    value = worst(near)
    expected, came = f"at least {shown(result)}", f"{shown(value)} at {witness}"
    judge.require(within(lower, 0, value, ACCURACY), "false witness", expected, came)
