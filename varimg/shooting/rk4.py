"""Classical Runge-Kutta steps along a geodesic, and their exact adjoint."""

from dataclasses import dataclass

from varimg.grid import Array
from varimg.kernels.device import beside
from varimg.shooting.hamiltonian import Hamiltonian, Slope

# Each stage's share of the step, and how far along its slope the next stage is taken.
WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
ADVANCES = (0.5, 0.5, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Path:
    """The four slopes of each step of length `dt`, and the state at the `end`."""

    hamiltonian: Hamiltonian
    dt: float
    steps: tuple[tuple[Slope, ...], ...]
    end: Array

    @property
    def start(self) -> Slope:
        return self.steps[0][0]

    def pull_back(self, covector: Array) -> Array:
        """Turn a gradient by the last state into the gradient by the first."""
        for slopes in reversed(self.steps):
            before, stage = covector, 0 * covector
            for slope, weight, advance in zip(
                slopes[::-1], WEIGHTS[::-1], ADVANCES[::-1], strict=True
            ):
                by_rate = self.dt * (weight * covector + advance * stage)
                stage = self.hamiltonian.pull_back(slope, by_rate)
                before = before + stage
            covector = before
        return covector

    def carry(self, points: Array) -> Array:
        """Let `points` (P, n) ride along, by the very steps that the particles took."""
        for slopes in self.steps:
            after = stage = points
            for slope, weight, advance in zip(slopes, WEIGHTS, ADVANCES, strict=True):
                state = beside(points, slope.state).astype(points.dtype)
                move = self.dt * self.hamiltonian.velocity(state, stage)
                after, stage = after + weight * move, points + advance * move
            points = after
        return points


def integrate(hamiltonian: Hamiltonian, state: Array, steps: int, duration: float = 1.0) -> Path:
    """Follow the geodesic from `state`; backwards if `duration` is negative."""
    dt = duration / steps
    taken = []
    for _ in range(steps):
        after = stage = state
        slopes = []
        for weight, advance in zip(WEIGHTS, ADVANCES, strict=True):
            slopes.append(hamiltonian.slope(stage))
            move = dt * slopes[-1].rate
            after, stage = after + weight * move, state + advance * move
        taken.append(tuple(slopes))
        state = after
    return Path(hamiltonian, dt, tuple(taken), state)
