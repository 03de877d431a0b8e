"""Reduced models in continuous time: their H2 error, its gradient, and coordinates to search in."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.lyapunov import Lyapunov, is_long
from symrobust.numeric.linalg.preconditioning import balancing_with_ports


class Model(NamedTuple):
    """A model is the state-space triple of a strictly proper system."""

    A: Array
    B: Array
    C: Array


def sylvester(S: Array, T: Array, source: Array, *, transposed: bool = False) -> Array:
    """This solves ``S X + X T' = -source``, or ``S' X + X T = -source`` if ``transposed``.

    S and T must be quasi-triangular.
    """
    flags = {"trana": "T"} if transposed else {"tranb": "T"}
    X, scale, perturbed = scipy.linalg.lapack.dtrsyl(S, T, -source, **flags)
    if not perturbed:
        return np.asarray(X / scale)
    if transposed:
        S, T = S.T[::-1, ::-1], T.T[::-1, ::-1]
        return _graded_sylvester(S, T, source[::-1, ::-1])[::-1, ::-1]
    return _graded_sylvester(S, T, source)


def _graded_sylvester(S: Array, T: Array, source: Array) -> Array:
    """LAPACK perturbs a pole that is below the rounding of the largest. Substitution need not."""
    if not (np.isfinite(S).all() and np.isfinite(T).all()):
        return source * np.nan
    (S, U), (T, V) = (scipy.linalg.rsf2csf(M, np.eye(len(M))) for M in (S, T))
    X, identity = -U.conj().T @ source @ V, np.eye(len(S))
    for j in reversed(range(len(T))):
        right = X[:, j] - X[:, j + 1 :] @ T[j, j + 1 :].conj()
        X[:, j], singular = scipy.linalg.lapack.ztrtrs(S + T[j, j].conj() * identity, right)
        if singular:
            return source * np.nan
    return np.asarray((U @ X @ V.conj().T).real)


def is_slow(order: int, budget: Budget) -> bool:
    """This tells whether a Schur form and some solves could overrun the deadline by a second."""
    left = budget.remaining
    return is_long(order, budget) or (left is not None and 6e-9 * order**3 > left + 0.3)


def state_scales(plant: Model) -> Array:
    """This finds powers of two that balance the plant's states."""
    A, B, C = map(np.abs, plant)
    return balancing_with_ports(A, B.max(axis=1), C.max(axis=0))


def rescaled(plant: Model, s: Array) -> Model:
    """This returns the plant with its states divided by ``s``."""
    return Model(plant.A * (s / s[:, None]), plant.B / s[:, None], plant.C * s)


class Plant:
    """This is a plant in Schur coordinates. No model changes the part ``direct`` of the error.

    ``noise`` estimates by what share rounding has changed the squared norm. It is infinite if the
    plant does not look stable. ``discrete`` is the A of which this plant is the bilinear image.
    """

    def __init__(self, plant: Model, discrete: Array | None = None) -> None:
        s = state_scales(plant)
        A, B, C = rescaled(plant, s)
        solver = Lyapunov(A, False, Budget())
        T, U = solver.T, solver.U
        self.T, self.B, self.C, self.direct = T, U.T @ B, C @ U, 0.0
        self.norm = self.noise = math.inf
        if not solver.has_stable_diagonal:
            return
        sources = self.B @ self.B.T, self.C.T @ self.C
        Q, P = solver.solve(sources[0]), solver.solve_adjoint(sources[1])
        if np.isnan(Q).any() or np.isnan(P).any():
            Q, P = sylvester(T, T, sources[0]), sylvester(T, T, sources[1], transposed=True)
        self.norm = float(np.vdot(self.C @ Q, self.C))
        # The derivative of the squared norm by A is 2 P Q.
        moved = EPS * np.abs(A)
        if discrete is not None:
            inverse = np.abs(np.eye(len(A)) - A) / 2
            moved += 2 * EPS * inverse @ np.abs(discrete * (s / s[:, None])) @ inverse
        moved = np.abs(U.T) @ (moved @ np.abs(U) + np.abs(A @ U - U @ T))
        inputs, outputs = np.abs(U.T) @ np.abs(B), np.abs(C) @ np.abs(U)
        ports = np.vdot(np.abs(P) @ inputs, np.abs(self.B))
        ports += np.vdot(outputs @ np.abs(Q), np.abs(self.C))
        change = float(2 * np.vdot(moved, np.abs(P @ Q)) + 2 * EPS * ports)
        if math.isfinite(change + self.norm):
            self.noise = change and change / max(self.norm, change)

    def error(self, model: Model) -> tuple[float, Model]:
        """This returns the squared H2 error and gradient of a stable quasi-triangular model."""
        Am, Bm, Cm = model
        Q12, P12 = self.projections(model)
        Q22, P22 = sylvester(Am, Am, Bm @ Bm.T), sylvester(Am, Am, Cm.T @ Cm, transposed=True)
        value = self.norm + float(np.vdot(Cm @ Q22 - 2 * self.C @ Q12, Cm))
        gradient = Model(
            2 * (P12.T @ Q12 + P22 @ Q22),
            2 * (P12.T @ self.B + P22 @ Bm),
            2 * (Cm @ Q22 - self.C @ Q12),
        )
        # Rounding counts as error, or a search would find models whose huge terms cancel.
        noise = 64 * EPS * float(self.norm + np.vdot(np.abs(Cm) @ np.abs(Q22), np.abs(Cm))) + 1e-300
        value = max(value, 0.0) + noise if value >= -1e-6 * self.norm else math.inf
        return value + self.direct, gradient

    def resolves(self, error: float) -> bool:
        """This tells whether an error of this size stands out from the squared norm's rounding."""
        return error > 1e3 * EPS * self.norm + 1e-299

    def projections(self, model: Model) -> tuple[Array, Array]:
        """These are the blocks of the error's two Gramians that couple the plant to the model."""
        Am, Bm, Cm = model
        return sylvester(self.T, Am, self.B @ Bm.T), sylvester(
            self.T, Am, -self.C.T @ Cm, transposed=True
        )

    def projected(self, right: Array, left: Array) -> Model:
        """This returns the Petrov-Galerkin projection of the plant on the spans of two bases."""
        V, W = (np.linalg.qr(basis)[0] for basis in (right, left))
        dual = np.linalg.solve(W.T @ V, W.T)
        return Model(*map(np.asarray, (dual @ self.T @ V, dual @ self.B, self.C @ V)))


def to_continuous(model: Model) -> Model:
    """This bilinear map keeps the order, differences and the H2 norm of strictly proper models."""
    identity = np.eye(len(model.A))
    inverse = np.linalg.inv(identity + model.A)
    return Model((model.A - identity) @ inverse, math.sqrt(2) * inverse @ model.B, model.C)


class Coordinates:
    """These write the stable models near a given one as vectors, 0 there and evenly scaled.

    A is made of blocks ``[[0, w], [-w, -2 d]]``, and ``[-d]`` for an odd order, with the logarithms
    of w and d as unknowns. So every model is stable, and real poles can become complex.
    """

    def __init__(self, model: Model) -> None:
        poles, vectors = np.linalg.eig(model.A)
        upper, real = np.flatnonzero(poles.imag > 0), np.flatnonzero(poles.imag == 0)
        real = real[np.argsort(poles[real].real)]
        pairs = [(poles[i], poles[i].conj(), vectors[:, i], vectors[:, i].conj()) for i in upper]
        modal = np.linalg.solve(vectors, model.B).real
        for i, j in zip(real[::2], real[1::2], strict=False):
            # Equal and opposite inputs make the block's Gramian a multiple of the identity.
            first, second = (np.linalg.norm(modal[k]) or 1.0 for k in (i, j))
            second *= -1 if modal[i] @ modal[j] > 0 else 1
            pairs.append(
                (poles[i], poles[j] * (1 - 1e-7), first * vectors[:, i], second * vectors[:, j])
            )
        self._w = np.array([math.sqrt(abs(a * b)) for a, b, _, _ in pairs])
        odd = real[-1:] if len(real) % 2 else real[:0]
        self._d = np.abs([*((a + b).real / 2 for a, b, _, _ in pairs), *poles[odd].real])
        blocks = [
            np.column_stack(pair[2:]) @ np.linalg.inv([[w, w], pair[:2]])
            for pair, w in zip(pairs, self._w, strict=True)
        ]
        T = np.hstack([*blocks, vectors[:, odd]]).real
        B, C, owner = np.linalg.solve(T, model.B), model.C @ T, np.arange(len(T)) // 2
        inputs, outputs = (np.sqrt(np.bincount(owner, (M**2).sum(axis=1)))[owner] for M in (B, C.T))
        even = np.where(inputs * outputs > 0, np.sqrt(outputs / inputs), 1)
        # A mode's share of the squared norm is about (b c)^2 / d.
        size = np.sqrt(inputs * outputs)
        floor = (np.sqrt(self._d[owner]) * (size**2 / np.sqrt(self._d[owner])).max() * 1e-3) ** 0.5
        self._B, self._C, self._unit = B * even[:, None], C / even, np.maximum(size, floor) + 1e-300
        self._sharp = np.minimum(1, self._d[: len(pairs)] / self._w)
        self.size = len(T) + B.size + C.size

    def is_near(self, x: Array) -> bool:
        """This tells whether the dampings are near the start, since a search loses a far mode."""
        return bool(np.abs(x[len(self._w) : len(self._unit)]).max() < 4)

    def model(self, x: Array) -> Model:
        """This returns the model at the coordinates x."""
        order, count = len(self._unit), len(self._w)
        w = self._w * np.exp(self._sharp * np.clip(x[:count], -30, 30))
        d = self._d * np.exp(np.clip(x[count:order], -30, 30))
        A, first = np.zeros((order, order)), 2 * np.arange(count)
        A[first, first + 1], A[first + 1, first], A[first + 1, first + 1] = w, -w, -2 * d[:count]
        A[2 * count :, 2 * count :] = -d[count:]
        B, C = np.split(x[order : self.size], [self._B.size])
        return Model(
            A,
            self._B + self._unit[:, None] * B.reshape(self._B.shape),
            self._C + self._unit * C.reshape(self._C.shape),
        )

    def slope(self, model: Model, gradient: Model) -> Array:
        """This takes a gradient by the model's matrices to these coordinates."""
        product, first = model.A * gradient.A, 2 * np.arange(len(self._w))
        w = self._sharp * (product[first, first + 1] + product[first + 1, first])
        d = np.append(product[first + 1, first + 1], product.diagonal()[2 * len(first) :])
        return np.concatenate(
            [w, d, (self._unit[:, None] * gradient.B).ravel(), (self._unit * gradient.C).ravel()]
        )
