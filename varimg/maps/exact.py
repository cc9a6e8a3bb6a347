"""The map at the end of a geodesic of particles, by exact sums over them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.shooting.hamiltonian import Hamiltonian, within_reach
from varimg.shooting.rk4 import Path, integrate
from varimg.shooting.transport import TRANSPORTS

POINTS_PER_TASK = 8192
MAX_STEPS = 1000


@dataclass(frozen=True, eq=False)
class ExactGeodesicMap:
    """The flow from the float64 `state` (4, N, n) to time 1, in `steps` steps."""

    kind: ClassVar[str] = "exact_geodesic"
    portable: ClassVar[bool] = True
    hamiltonian: Hamiltonian
    state: Array
    steps: int

    @property
    def ndim(self) -> int:
        return self.state.shape[2]

    @cached_property
    def path(self) -> Path:
        return integrate(self.hamiltonian, self.state, self.steps)

    @cached_property
    def _way_back(self) -> Path:
        return integrate(self.hamiltonian, self.path.end, self.steps, -1.0)

    def forward(self, points: Array) -> Array:
        return _carry(self.path, points)

    def backward(self, points: Array) -> Array:
        return _carry(self._way_back, points)

    def to_arrays(self) -> dict[str, Array]:
        return {
            "state": self.state,
            "widths": np.array(self.hamiltonian.widths, np.float64),
            "transport": np.array(TRANSPORTS.index(self.hamiltonian.transport)),
            "steps": np.array(self.steps),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        state, widths = (np.asarray(arrays[key], np.float64) for key in ("state", "widths"))
        transport, steps = int(arrays["transport"]), int(arrays["steps"])
        if not (
            state.ndim == 3
            and state.shape[::2] in ((4, 2), (4, 3))
            and state.size
            and np.isfinite(state).all()
            and widths.ndim == 1
            and 0 < widths.min() <= widths.max() < np.inf
            and 0 <= transport < len(TRANSPORTS)
            and 0 < steps <= MAX_STEPS
        ):
            raise ValueError("its geodesic is damaged")
        return cls(Hamiltonian(tuple(widths.tolist()), TRANSPORTS[transport]), state, steps)


def _carry(path: Path, points: Array) -> Array:
    if array_module(points) is not np:
        return path.carry(points)
    positions = np.concatenate([slope.state[0] for step in path.steps for slope in step])
    near = np.flatnonzero(within_reach(points, positions, max(path.hamiltonian.widths)))
    carried = points.copy()

    def carry_part(part: slice) -> None:
        carried[near[part]] = path.carry(points[near[part]])

    threads.each(carry_part, threads.blocks(len(near), POINTS_PER_TASK))
    return carried
