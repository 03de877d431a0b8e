"""The stability radius and the H2 radius, in each norm."""

import math
from dataclasses import replace

from tests.fuzz.case import METHODS, Case, draw_options
from tests.fuzz.judge import bounds, shown
from tests.fuzz.models import draw_plant, draw_region, with_hump
from tests.fuzz.questions.intervals import draw_gamma
from tests.fuzz.truth.forms import Linear, Product, Separable
from tests.fuzz.truth.parts import Loss
from tests.fuzz.truth.reals import ACCURACY, mp, within
from tests.fuzz.writing import keywords, literal, region_text, system_text


def _draw(rng, family, *, performance):
    norm, count = rng.choice((math.inf, 1, 2)), rng.choice((1, 2, 2, 2, 3, 4))
    forms = (Linear, Product, Separable) if norm == math.inf else (Linear, Product)
    if family == "plain" and not performance and rng.random() < 0.3:
        count, forms = rng.randint(8, 26), (Linear,)
    count = min(count, 2) if family == "high-degree" else count
    joined = performance and (norm != math.inf or "hump" in family)
    plant = draw_plant(rng, family, count, states=4, forms=forms, joined=joined)
    return plant, norm, draw_options(rng, (*METHODS, "companion") if count == 1 else METHODS)


def _radius(call, options, plant, wanted, norm):
    truth = plant.radius(wanted, norm)

    def check(judge, result):
        if not judge.number(result, truth, open_ended=result.cause is None):
            return
        upper = bounds(result)[1]
        if mp.isinf(upper):
            return
        box = plant.box(upper * (1 + ACCURACY))
        losses = plant.losses_in(wanted, box, norm)
        if wanted.gamma and len(plant.parts) > 1:
            stable = plant.radius(replace(wanted, gamma=None))
            is_first = truth < stable * (1 - ACCURACY) or not result.converged
            losses += [Loss(None, frozenset({"performance"}))] * is_first
        region = len(wanted.edges) > 1
        judge.loss(result, losses, plant.frequency_unit, lowest=False, has_region=region)
        if judge.require(result.witness, "no witness", "a witness", shown(result)):
            _check_witness(judge, result, plant, wanted, norm)

    return Case(call, options, check if truth else None)


def _check_witness(judge, result, plant, wanted, norm):
    blur, witness = judge.blur(result), result.witness
    distance = plant.distance(witness, norm)
    inside = within(distance, 0, bounds(result)[1], blur + ACCURACY)
    judge.require(inside, "witness outside", shown(result), f"{shown(distance)} at {witness}")
    fails = plant.fails_in(wanted, plant.box_at(witness, blur))
    judge.require(fails, "false witness", f"a point that fails, for {shown(result)}", witness)


def stability_radius(rng, family):
    plant, norm, options = _draw(rng, family, performance=False)
    region = draw_region(rng, plant) if rng.random() < 0.25 else None
    system = system_text(rng, family, plant, ranges=True)
    call = f"sr.stability_radius({system}{region_text(region)}{keywords({'norm': norm})}{options})"
    return _radius(call, options, plant, plant.stability(region), norm)


def h2_radius(rng, family):
    family = with_hump(rng, family)
    plant, norm, options = _draw(rng, family, performance=True)
    gamma = draw_gamma(rng, family, plant)
    system = system_text(rng, family, plant, "h2", ranges=True)
    call = f"sr.h2_radius({system}, {literal(gamma)}{keywords({'norm': norm})}{options})"
    return _radius(call, options, plant, plant.stability(ports=True, gamma=gamma), norm)
