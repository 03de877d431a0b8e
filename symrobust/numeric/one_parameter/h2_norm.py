"""The squared H2 norm of constant matrices, nearly as accurate as their doubles allow."""

import numpy as np

from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS, accurate_product, shared_sizes
from symrobust.numeric.linalg.lyapunov import Lyapunov
from symrobust.numeric.one_parameter.taylor import Coefficient


def squared_norm(
    solver: Lyapunov, A: Array, sizes: Array, B: Coefficient, C: Coefficient, noise: float
) -> tuple[float, float]:
    """This returns the squared norm and an estimate of its error.

    ``noise`` is the relative error of a Lyapunov solution. The adjoint solution P weighs the
    residual of the Gramian Y. That leaves the rounding of the data, and a product of two residuals.
    """
    source, weight = B.values @ B.values.T, C.values.T @ C.values
    Y = solver.outward(solver.solve(solver.inward(source)))
    P = solver.outward(solver.solve_adjoint(solver.inward(weight)))
    product, spread = accurate_product(A, Y)
    if solver.discrete:
        residual, adjoint_residual = product @ A.T - Y + source, A.T @ P @ A - P + weight
        spread, gradient = 2 * spread @ np.abs(A.T) + np.abs(Y), 2 * np.abs(P @ product)
    else:
        residual, adjoint_residual = product + product.T + source, A.T @ P + P @ A + weight
        spread, gradient = 2 * spread, 2 * np.abs(P @ Y)
    value = np.vdot(weight, Y) + np.vdot(P, residual)
    del source, weight, product
    # Many roundings partly cancel: this is about ten standard deviations of their sum.
    data = min(2 * np.vdot(gradient, sizes), np.linalg.norm(gradient * shared_sizes(sizes)))
    correction = solver.outward(solver.solve(solver.inward(residual)))
    ports = np.vdot(np.abs(P), B.sizes @ B.sizes.T) + np.vdot(C.sizes.T @ C.sizes, np.abs(Y))
    error = 2 * EPS * (data + np.vdot(np.abs(P), spread) + 2 * ports)
    error += 2 * np.vdot(np.abs(adjoint_residual), np.abs(correction))
    error += noise * np.vdot(np.abs(P), np.abs(residual))
    return float(value), float(error)
