"""Compare a GPU with the CPU: every kernel, and then a registration."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from varimg.api.images import register
from varimg.grid import Array, Grid
from varimg.kernels import selection
from varimg.kernels.cuda.checks import checks, discrepancy, tolerance

PARTICLES = 1003  # no multiple of a block
WARM_UP_SHAPE, TRIAL_SHAPE = (32, 32, 32), (112, 112, 112)
MOST_APART = 0.1  # voxels, on average, between the two devices' maps


@dataclass(frozen=True)
class Trial:
    """How many voxels `apart` the two maps are on average, and the seconds that each took."""

    apart: float
    cpu_seconds: float
    gpu_seconds: float


def check_kernels(device: str) -> list[tuple[str, float, bool]]:
    """Each call's name, its largest relative difference from the CPU, and whether that is fine."""
    found: dict[str, float] = {}
    with selection.choose(device):
        for ndim in (2, 3):
            for name, check in checks(PARTICLES, ndim).items():
                difference = selection.attempt(partial(discrepancy, check))
                found[name] = max(found.get(name, 0.0), difference)
    return [(name, value, value <= tolerance(name)) for name, value in found.items()]


def try_registration(device: str) -> Trial:
    """A first, smaller pair takes the time of compiling out of the figures."""
    for shape in (WARM_UP_SHAPE, TRIAL_SHAPE):
        grid = Grid(shape, np.eye(len(shape) + 1))
        points = grid.points()
        unit = (2 * (points - grid.centre) / shape).astype(np.float32)
        bent = unit + 0.04 * np.sin(4 * np.roll(unit, 1, -1)) + 0.03
        fixed, moving = _phantom(bent), _phantom(unit)
        moved, seconds = [], []
        for where in ("cpu", device):
            began = time.perf_counter()
            result = register((fixed, grid.affine), (moving, grid.affine), device=where)
            seconds.append(time.perf_counter() - began)
            moved.append(result.transform.fixed_to_moving(points[fixed > 0.5]))
    return Trial(float(np.linalg.norm(moved[0] - moved[1], axis=1).mean()), *seconds)


def _phantom(points: Array) -> Array:
    """A ball of radius 0.8, filled with waves that have no symmetry."""
    rng = np.random.default_rng(0)
    waves = 7 * rng.normal(size=(points.shape[-1], 6)).astype(np.float32)
    texture = np.tanh(np.sin(points @ waves + np.arange(6, dtype=np.float32)).sum(axis=-1))
    return np.clip(10 * (0.8 - np.linalg.norm(points, axis=-1)), 0, 1) * (2 + texture)
