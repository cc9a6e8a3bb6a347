"""L-BFGS for long vectors on any device.

SciPy's works in float64 on the host, and spends as long on a million unknowns as our cost does.
Here the recursion runs on inner products alone, so an iteration reads the history twice.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.device import array_module, to_host

# Takes the unknowns (flat) and returns the energy and its gradient (flat, same type).
Objective = Callable[[Array], tuple[float, Array]]

SUFFICIENT_DECREASE = 1e-4
MAX_BACKTRACKS = 12
PART = 1 << 17  # unknowns that a thread takes at a time
WINDOW = 3  # iterations over which convergence is judged


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best unknowns, the energy at the start and after each step, and the calls it took."""

    x: Array
    energies: tuple[float, ...]
    evaluations: int


def _in_parts(vector: Array, work: Callable[[slice], Any]) -> Any:
    """The sum of `work` over the parts of a long vector, which our threads share."""
    if array_module(vector) is not np or len(vector) <= PART:
        return work(slice(None))
    return sum(threads.each(work, threads.blocks(len(vector), PART)))


class _History:
    """The last steps s and gradient changes y, in rows 2k and 2k + 1, with their products."""

    def __init__(self, gradient: Array, memory: int) -> None:
        self.rows = array_module(gradient).zeros((2 * memory, gradient.size), gradient.dtype)
        self.change = array_module(gradient).empty_like(gradient)
        self.with_y = np.zeros((2 * memory, memory))
        self.with_gradient = np.zeros(2 * memory)
        self.slots: list[int] = []  # oldest first
        self.memory = memory

    def add(self, step: Array, old: Array, new: Array) -> None:
        """Take in a step that changed the gradient from `old` to `new`."""

        def change_in(part: slice) -> Array:
            self.change[part] = change = new[part] - old[part]
            return np.array([float(step[part] @ change), float(change @ change)])

        def products_in(part: slice) -> Array:
            if curvature > 0:
                rows[2 * slot, part], rows[2 * slot + 1, part] = step[part], self.change[part]
            return to_host(rows[:, part] @ new[part]).astype(float)

        curvature, square = _in_parts(step, change_in)
        before = self.with_gradient
        if curvature > 0:
            slot = self.slots.pop(0) if len(self.slots) == self.memory else len(self.slots)
            self.slots.append(slot)
        rows = self.rows[: 2 * len(self.slots)]
        self.with_gradient = np.zeros_like(before)
        self.with_gradient[: len(rows)] = _in_parts(step, products_in)
        if curvature > 0:
            self.with_y[:, slot] = self.with_gradient - before
            self.with_y[2 * slot : 2 * slot + 2, slot] = curvature, square
            self.with_y[2 * slot + 1] = self.with_y[1::2, slot]

    def direction(self, gradient: Array) -> tuple[Array, float]:
        """−H⁻¹ g, by the two-loop recursion on the coefficients of the rows; and its slope."""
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
        xp = array_module(gradient)
        step, factors = xp.empty_like(gradient), xp.asarray(weights.astype(gradient.dtype))

        def step_in(part: slice) -> float:
            step[part] = factors @ self.rows[:used, part] - float(scale) * gradient[part]
            return float(step[part] @ gradient[part])

        return step, _in_parts(step, step_in)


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
            step, slope = history.direction(gradient)
        elif (norm := math.sqrt(float(gradient @ gradient))) > 0:
            step = -float(first_step(gradient) if first_step else 1 / norm) * gradient
            slope = float(step @ gradient)
        else:
            break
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
