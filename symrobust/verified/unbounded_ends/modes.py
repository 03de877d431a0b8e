"""The check of the H2 norm of uncoupled modes, ``y'' + d(t) y' + k(t) y = f u``, pair by pair.

The Gramian has a closed form (Der Kiureghian, 1981). For two modes, let ``F = f_i f_j'``,
``S = k_i - k_j``, ``E = d_i k_j + d_j k_i`` and ``P = (d_i + d_j) E``. Over ``S^2 + P``, the entry
of the positions is ``F (d_i + d_j)``, that of the velocities is ``F E``, and that of ``y_i`` and
``y_j'`` is ``F S``. Each pair's part of the norm is thus a quotient of polynomials in t.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.unbounded_ends.polynomials import Polynomial, collected, plus, times
from symrobust.verified.unbounded_ends.ray import OnRay


def modes_stay_below(
    model: PolynomialModel,
    point: fmpq,
    direction: int,
    pairs: tuple[Sequence[int], Sequence[int]],
    gamma: fmpq,
    budget: Budget,
) -> bool:
    """True proves that the model is stable from the point on, with a squared norm below gamma.

    The pairs propose the states of the positions and the velocities. A mode is stable if its k and
    d start positive, and have no negative coefficient. False proves nothing.
    """
    A, B, C, D = (OnRay.of(part, point, direction) for part in model.matrices)
    (y, v), inputs, outputs = map(list, pairs), B.constant(), C.constant()
    if model.discrete or D.terms or A.bottom.degree or A.bottom.radius or not (inputs and outputs):
        return False
    if len(y) != len(v) or sorted(y + v) != list(range(model.states)):
        return False
    coefficients, forces = A.enclosed(), inputs.enclosed()
    for power, N in enumerate(coefficients):
        others = N.magnitudes
        others[v, y] = others[v, v] = 0
        others[y, v] *= power > 0
        if others.any():
            return False
    gains = coefficients[0][y, v]
    k = collected((power, -N[v, y] * gains) for power, N in enumerate(coefficients))
    d = collected((power, -N[v, v]) for power, N in enumerate(coefficients))
    if forces[y].magnitudes.any() or not (_is_growing(k) and _is_growing(d)):
        return False
    budget.check()
    (k_i, k_j), (d_i, d_j) = ([_placed(P, axis) for axis in (1, 0)] for P in (k, d))
    S = plus(k_i, {power: -x for power, x in k_j.items()})
    damping, E = plus(d_i, d_j), plus(times(d_i, k_j), times(d_j, k_i))
    of_y, of_v = outputs.enclosed()[:, y] * gains, outputs.enclosed()[:, v]
    F = forces[v] @ forces[v].H
    top = plus(times({0: F * (of_y.H @ of_y)}, damping), times({0: F * (of_v.H @ of_v)}, E))
    top = plus(top, times({0: F * (of_y.H @ of_v) * 2.0}, S))
    budget.check()
    # Where S may be 0 throughout, P alone bounds the denominator from below.
    P = times(damping, E)
    bounds = np.minimum(_supremum(top, plus(times(S, S), P), F.shape), _supremum(top, P, F.shape))
    return bool(Ball.of(bounds).sum().to_arb() < gamma)


def _is_growing(P: Polynomial) -> bool:
    starts_positive = 0 in P and (P[0].mid > P[0].rad).all()
    return bool(starts_positive and all((x.mid >= x.rad).all() for x in P.values()))


def _placed(P: Polynomial, axis: int) -> Polynomial:
    return {power: x[:, None] if axis else x[None, :] for power, x in P.items()}


def _supremum(top: Polynomial, bottom: Polynomial, shape: tuple[int, ...]) -> Array:
    """For each entry a ``u >= 0`` with ``top <= u bottom`` in every coefficient, or infinity."""
    bounds, zero = np.zeros(shape), Ball.of(0.0)
    for power in top.keys() | bottom.keys():
        above, below = top.get(power, zero), bottom.get(power, zero)
        # A rounded sum or difference of two doubles has the sign of the true one.
        most, least = above.mid + above.rad, below.mid - below.rad
        ratio = np.nextafter(np.nextafter(most, np.inf) / np.nextafter(least, 0), np.inf)
        is_finite = np.isfinite(most) & np.isfinite(least) & (least >= 0)
        bounds = np.maximum(bounds, np.where(is_finite, np.where(most > 0, ratio, 0), np.inf))
    return bounds
