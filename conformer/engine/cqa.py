"""Constraint quadratic approximation: a step to the optimum of models fitted to the archive."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conformer.engine.problem import Array, Candidate
from conformer.engine.state import State

# The fit reads at most this many of the latest points, so that its cost does not grow.
_HISTORY = 5_000
_BISECTIONS = 100


class Quadratic(NamedTuple):
    """``z @ matrix @ z + linear @ z + constant`` (CQA paper, equation 5)."""

    matrix: Array
    linear: Array
    constant: float

    def value(self, z: Array) -> float:
        return float(z @ self.matrix @ z + self.linear @ z + self.constant)

    def gradient(self, z: Array) -> Array:
        return 2 * self.matrix @ z + self.linear


def fit_quadratics(z: Array, targets: Array) -> list[Quadratic]:
    """Least-squares fits by SVD (equations 6 to 10), one for each column of `targets` (k, m).

    Where the points `z` (k, n) do not determine a fit, the one of least norm is taken.
    """
    size = z.shape[1]
    i, j = np.triu_indices(size)
    design = np.column_stack([z[:, i] * z[:, j], z, np.ones(len(z))])
    models = []
    for coefficients in np.linalg.lstsq(design, targets)[0].T:
        upper = np.zeros((size, size))
        upper[i, j] = coefficients[: len(i)]
        models.append(Quadratic((upper + upper.T) / 2, coefficients[len(i) : -1], coefficients[-1]))
    return models


def bisect_multiplier(objective: Quadratic, constraint: Quadratic) -> Array | None:
    """The minimum of `objective` where `constraint` is zero (section 3), or None if none is found.

    The paper walks the path of equation 21 for positive multipliers. This walks it for every
    multiplier that keeps the Lagrangian convex, where the constraint's value falls steadily, which
    also covers a minimum inside the surface, open surfaces and indefinite objectives.
    """
    shift = _convex_multiplier(objective.matrix, constraint.matrix)
    if shift is None:
        return None
    # Equation 16: coordinates in which the Lagrangian is a sphere and the constraint is diagonal.
    curvatures, axes = np.linalg.eigh(objective.matrix + shift * constraint.matrix)
    whiten = axes / np.sqrt(curvatures)
    diagonal, rotation = np.linalg.eigh(whiten.T @ constraint.matrix @ whiten)
    basis = whiten @ rotation
    pull, push = (objective.linear + shift * constraint.linear) @ basis, constraint.linear @ basis

    def path(multiplier: float) -> Array:
        return basis @ (-(pull + multiplier * push) / (2 * (1 + multiplier * diagonal)))

    side = 1.0 if constraint.value(path(0.0)) > 0 else -1.0
    pole = max(float((-side * diagonal).max()), 0.0)

    def multiplier_at(t: float) -> float:
        """Maps [0, 1) onto the multipliers from zero to the end of the convex range."""
        return side * t / (1 - t + t * pole)

    low, high = 0.0, 1.0 - 1e-12
    if side * constraint.value(path(multiplier_at(high))) > 0:
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if middle in (low, high):
            break
        if side * constraint.value(path(multiplier_at(middle))) > 0:
            low = middle
        else:
            high = middle
    return path(multiplier_at(high))


def model_optimum(z: Array, f: Array, h: Array) -> Array | None:
    """The optimum of quadratic models of `f` (k,) and the equalities `h` (k, m) at `z` (k, n).

    `z` is scaled so that the models are trusted for ``|z_i| <= 1``. That range bounds the search
    where the bisection does not apply: for no equality or several, and for models with no minimum.
    None if there are fewer points than a quadratic has coefficients (equation 7).
    """
    count, size = z.shape
    if count < (size + 1) * (size + 2) // 2 or h.shape[1] > size:
        return None
    targets = np.column_stack([f - f.min(), h])
    spread = np.abs(targets).max(axis=0)
    objective, *constraints = fit_quadratics(z, targets / np.where(spread > 0, spread, 1.0))
    optimum = bisect_multiplier(objective, constraints[0]) if len(constraints) == 1 else None
    if optimum is None:
        optimum = _bounded_optimum(objective, constraints)
    return optimum if np.isfinite(optimum).all() else None


@dataclass(frozen=True)
class CQA:
    """The model step of section 4.2.

    Every `period` generations it fits the archived points in an ellipsoid about the population's
    best, whose half-axes are `reach` box widths.
    """

    period: int = 5
    reach: float = 0.1

    def propose(self, state: State) -> Candidate | None:
        if state.generation % self.period or not state.population or not len(state.archive):
            return None
        box, best = state.box, state.population[0]
        records = state.archive.recent(_HISTORY)
        axes = self.reach * box.width[box.free]
        z = box.offset(records.x, best.x)[:, box.free] / axes
        near = (np.einsum("ij,ij->i", z, z) <= 1) & np.isfinite(records.f)
        optimum = model_optimum(z[near], records.f[near], records.h[near]) if len(axes) else None
        if optimum is None:
            return None
        x = best.x.copy()
        x[box.free] += optimum * axes
        x = box.confine(x)
        earlier = state.memory.get("cqa.proposals", np.empty((0, box.size)))
        state.memory["cqa.proposals"] = np.vstack([earlier[-2:], x])
        return best.moved_to(x)


@dataclass(frozen=True)
class CQASettled:
    """The paper's stopping rule: CQA's last three proposals agree within `tolerance` box widths."""

    tolerance: float = 1e-6

    def met(self, state: State) -> bool:
        proposals = state.memory.get("cqa.proposals")
        if proposals is None or len(proposals) < 3:
            return False
        return bool(state.box.distance(proposals, proposals[-1]).max() <= self.tolerance)


def _convex_multiplier(objective: Array, constraint: Array) -> float | None:
    """A multiplier that makes ``objective + multiplier * constraint`` positive definite."""
    from scipy.linalg import eigvals

    def is_convex(multiplier: float) -> bool:
        curvatures = np.linalg.eigvalsh(objective + multiplier * constraint)
        return bool(curvatures[0] > 1e-10 * max(curvatures[-1], 1.0))

    if is_convex(0.0):
        return 0.0
    # Definiteness changes only where the sum is singular, so one trial between each two will do.
    roots = eigvals(objective, -constraint)
    roots = np.sort(roots[np.isfinite(roots)].real)
    if not len(roots):
        return None
    trials = [*(roots[1:] + roots[:-1]) / 2, roots[0] - 1, roots[-1] + 1]
    return next((float(trial) for trial in sorted(trials, key=abs) if is_convex(trial)), None)


def _bounded_optimum(objective: Quadratic, constraints: list[Quadratic]) -> Array:
    from scipy.optimize import minimize

    size = len(objective.linear)
    return minimize(
        objective.value,
        np.zeros(size),
        jac=objective.gradient,
        method="SLSQP",
        bounds=[(-1, 1)] * size,
        constraints=[{"type": "eq", "fun": c.value, "jac": c.gradient} for c in constraints],
        options={"ftol": 1e-12},
    ).x
