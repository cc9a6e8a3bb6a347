"""L-BFGS for long vectors on any device.

SciPy's works in float64 on the host, and spends as long on a million unknowns as our cost does.
Here the recursion runs on inner products alone, so an iteration reads the history twice.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from varimg.grid import Array
from varimg.kernels.device import array_module, to_host

# Takes the unknowns (flat) and returns the energy and its gradient (flat, same type).
Objective = Callable[[Array], tuple[float, Array]]

SUFFICIENT_DECREASE = 1e-4
MAX_BACKTRACKS = 12
WINDOW = 3  # iterations over which convergence is judged


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best unknowns, the energy at the start and after each step, and the calls it took."""

    x: Array
    energies: tuple[float, ...]
    evaluations: int


class _History:
    """The last steps s and gradient changes y, in rows 2k and 2k + 1, with their products."""

    def __init__(self, gradient: Array, memory: int) -> None:
        self.rows = array_module(gradient).zeros((2 * memory, gradient.size), gradient.dtype)
        self.with_y = np.zeros((2 * memory, memory))
        self.with_gradient = np.zeros(2 * memory)
        self.slots: list[int] = []  # oldest first
        self.memory = memory

    def add(self, step: Array, old: Array, new: Array) -> None:
        """Take in a step that changed the gradient from `old` to `new`."""
        change = new - old
        curvature = float(step @ change)
        before = self.with_gradient
        if curvature > 0:
            slot = self.slots.pop(0) if len(self.slots) == self.memory else len(self.slots)
            self.slots.append(slot)
            self.rows[2 * slot], self.rows[2 * slot + 1] = step, change
        used = 2 * len(self.slots)
        self.with_gradient = np.zeros_like(before)
        self.with_gradient[:used] = to_host(self.rows[:used] @ new)
        if curvature > 0:
            self.with_y[:, slot] = self.with_gradient - before
            self.with_y[2 * slot : 2 * slot + 2, slot] = curvature, float(change @ change)
            self.with_y[2 * slot + 1] = self.with_y[1::2, slot]

    def direction(self, gradient: Array) -> Array:
        """−H⁻¹ g, by the two-loop recursion on the coefficients of the rows."""
        sy, yy = self.with_y[0::2], self.with_y[1::2]
        of_s, of_y = np.zeros((2, self.memory))
        for k in reversed(self.slots):
            of_y[k] = -(self.with_gradient[2 * k] + sy[k] @ of_y) / sy[k, k]
        newest = self.slots[-1]
        scale = sy[newest, newest] / yy[newest, newest]
        for k in self.slots:
            along = scale * (self.with_gradient[2 * k + 1] + yy[k] @ of_y) + of_s @ sy[:, k]
            of_s[k] = -of_y[k] - along / sy[k, k]
        used = 2 * len(self.slots)
        weights = -np.column_stack([of_s, scale * of_y]).ravel()[:used]
        result = array_module(gradient).asarray(weights.astype(gradient.dtype)) @ self.rows[:used]
        result -= float(scale) * gradient
        return result


def minimise(
    objective: Objective,
    start: Array,
    *,
    iterations: int,
    first_step: Callable[[Array], float] | None = None,
    tolerance: float = 0.0,
    memory: int = 6,
    on_step: Callable[[int], None] | None = None,
) -> Minimum:
    """Descend from `start`, at one evaluation per iteration unless a step has to back off.

    `first_step` gives the length of a step down a gradient, as a multiple of it, for when no
    curvature is known (default: a step of norm 1). The search stops early once the last few
    steps together gained less than `tolerance` of all that was gained. A step whose energy is not
    finite is shortened like any other that is too long.
    """
    x = start
    energy, gradient = objective(x)
    energies, evaluations = [energy], 1
    history = _History(gradient, memory)
    while len(energies) <= iterations:
        if history.slots:
            step = history.direction(gradient)
        elif (norm := math.sqrt(float(gradient @ gradient))) > 0:
            step = -float(first_step(gradient) if first_step else 1 / norm) * gradient
        else:
            break
        slope = float(step @ gradient)
        for _ in range(MAX_BACKTRACKS if slope < 0 else 0):
            trial = x + step
            new_energy, new_gradient = objective(trial)
            evaluations += 1
            if new_energy <= energy + SUFFICIENT_DECREASE * slope:
                break
            parabola = -slope / (2 * (new_energy - energy - slope))
            shrink = min(max(parabola, 0.1), 0.5) if math.isfinite(new_energy) else 0.1
            step, slope = shrink * step, shrink * slope
        else:
            break
        history.add(step, gradient, new_gradient)
        x, energy, gradient = trial, new_energy, new_gradient
        energies.append(energy)
        if on_step:
            on_step(len(energies) - 1)
        recent = energies[-WINDOW - 1] - energy if len(energies) > WINDOW else math.inf
        if recent <= tolerance * (energies[0] - energy):
            break
    return Minimum(x, tuple(energies), evaluations)
