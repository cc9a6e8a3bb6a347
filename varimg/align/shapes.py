"""Match one varifold to another by a single geodesic, under ever narrower distances."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from varimg.align import shapes_scales as scales
from varimg.align.outcome import Alignment, Level, Progress, no_progress
from varimg.align.shapes_distance import Distance
from varimg.align.shapes_exact import ExactModel
from varimg.align.shapes_lattice import LatticeModel
from varimg.align.shapes_rigid import find_rigid
from varimg.errors import InputError, warn
from varimg.extract.angular import AngularKernel
from varimg.extract.pooling import pooled
from varimg.extract.varifold import Varifold, centre_of, check_comparable
from varimg.grid import Array, apply_affine
from varimg.kernels.selection import attempt
from varimg.maps.base import AffineMap, Chain, Map
from varimg.shape_settings import ShapeSettings
from varimg.shooting.lbfgs import Minimum, minimise
from varimg.shooting.transport import jacobians_of

EXACT_SOURCES, EXACT_TARGETS = 2000, 20_000  # particles, above which "auto" takes the lattice
FIDELITY = 1000.0  # λ ‖target‖², in units of the shapes' size squared
ITERATIONS, TOLERANCE = 25, 0.01  # for each level, unless the caller counts iterations
MEMORY = 20
FIRST_MOVE = 0.25  # of the narrowest kernel in play
POOLED_ABOVE, POOLING_CELL = 20_000, 0.5  # particles; of the finest data width
MAX_INVERSE_ERROR = 0.02  # of the size
FAR = 2.0  # sizes between the centres
DERIVATIVE_STEP = 1e-3  # of the size


class Model(Protocol):
    """One way to evaluate the energy. Its unknowns are flat, and 0 for the identity."""

    steps: int

    def zeros(self) -> Array: ...

    def distance_to(self, target: Varifold, width: float, kernel: AngularKernel) -> Distance: ...

    def evaluate(self, unknowns: Array, distance: Distance, weight: float) -> tuple[float, Array]:
        """The energy for the data weight λ, and its gradient."""

    def speed(self, unknowns: Array) -> float:
        """The largest initial velocity."""

    def refine(self, unknowns: Array) -> bool:
        """Take more time steps if this geodesic needs them, and say whether it did."""

    def map(self, unknowns: Array, frame: Array) -> Map:
        """The geodesic's end, in the space that `frame` scales and shifts the model's into."""


def align_shapes(
    fixed: Varifold, moving: Varifold, settings: ShapeSettings, progress: Progress = no_progress
) -> Alignment:
    """The map is a `Chain` of a geodesic that starts at `fixed`, and then a rigid motion."""
    check_comparable(fixed, moving)
    return attempt(partial(_align, fixed, moving, settings, progress))


def _align(
    fixed: Varifold, moving: Varifold, settings: ShapeSettings, progress: Progress, xp: Any
) -> Alignment:
    kernel = AngularKernel(settings.kernel, settings.angular_width)

    # From here on the size and the mean weight are 1, whatever the units.
    size, mass = scales.size_of(fixed, moving), float(fixed.weights.mean())
    frame = np.diag([size] * fixed.ndim + [1.0])
    frame[:-1, -1] = centre_of(fixed)
    source, rigid = _in_frame(fixed, frame, mass), np.eye(len(frame))
    if settings.rigid:
        progress("rigid", 0.0)
        found = find_rigid(source, _in_frame(moving, frame, mass), kernel, xp)
        rigid = frame @ found @ np.linalg.inv(frame)
    target = _in_frame(moving, rigid @ frame, mass)
    _check_gap(source, target)

    data_widths = tuple(width / size for width in settings.data_width)
    data_widths = data_widths or scales.default_data_widths(source, target)
    widths = tuple(width / size for width in settings.width) or scales.default_widths(data_widths)
    model: Model
    if (method := _method(settings, source, target)) == "exact":
        model = ExactModel(source, widths, settings.precision, xp)
    else:
        source, target = (_thinned(v, min(data_widths), kernel) for v in (source, target))
        model = LatticeModel(source, target, widths, xp)

    unknowns, levels, data_weights = model.zeros(), [], []
    weight_unit = (size / mass) ** 2
    for index, width in enumerate(data_widths):
        name, distance = f"shooting {index + 1}", model.distance_to(target, width, kernel)
        given = settings.data_weight
        weight = given / weight_unit if given else _default_weight(distance, target)
        report = partial(_report, progress, name, index, len(data_widths))
        move = FIRST_MOVE * min(width, *widths)
        descent = _Descent(model, distance, weight, move, settings.iterations, report)
        for best, seconds in descent.runs(unknowns, final=index == len(data_widths) - 1):
            energies = tuple(size**2 * energy for energy in best.energies)
            levels.append(Level(name, size * width, energies, seconds))
        unknowns = best.x
        data_weights.append(weight * weight_unit)

    geodesic, affine = model.map(unknowns, frame), AffineMap(rigid)
    _check_map(geodesic, apply_affine(frame, source.positions), size)
    progress(levels[-1].name, 1.0)
    choices: dict[str, object] = {
        "method": method,
        "particles": [len(fixed), len(moving)],
        "size": size,
        "action": fixed.action,
        "transport": fixed.transport,
        "width": [size * width for width in widths],
        "data_width": [size * width for width in data_widths],
        "data_weight": data_weights,
        "steps": model.steps,
    }
    return Alignment(Chain((geodesic, affine)), affine, tuple(levels), choices)


@dataclass(frozen=True)
class _Descent:
    """L-BFGS at one data width."""

    model: Model
    distance: Distance
    weight: float
    first_move: float
    iterations: int | None
    report: Callable[[float], None]

    def runs(self, start: Array, *, final: bool) -> list[tuple[Minimum, float]]:
        """Each run and its seconds. One that took advantage of long time steps is not the last."""
        # A trial step may overflow. Its energy is then not finite, and the search backs off.
        with np.errstate(all="ignore"):
            runs = [self._run(start)]
            while self.model.refine((best := runs[-1][0]).x):
                spoiled = not self._energy(best.x)[0] <= runs[0][0].energies[0]
                if not (spoiled or final):
                    break
                runs.append(self._run(start if spoiled else best.x))
        return runs

    def _energy(self, unknowns: Array) -> tuple[float, Array]:
        return self.model.evaluate(unknowns, self.distance, self.weight)

    def _run(self, start: Array) -> tuple[Minimum, float]:
        began, most = time.perf_counter(), self.iterations or ITERATIONS
        best = minimise(
            self._energy,
            start,
            iterations=most,
            first_step=lambda gradient: self.first_move / (self.model.speed(gradient) or 1.0),
            tolerance=1e-9 if self.iterations else TOLERANCE,
            memory=MEMORY,
            on_step=lambda done: self.report(done / most),
        )
        return best, time.perf_counter() - began


def _in_frame(varifold: Varifold, frame: Array, mass: float) -> Varifold:
    """`varifold` in the coordinates that the similarity `frame` takes to its own."""
    return replace(
        varifold,
        positions=apply_affine(np.linalg.inv(frame), varifold.positions),
        directions=varifold.directions @ frame[:-1, :-1],
        weights=varifold.weights / mass,
    )


def _method(settings: ShapeSettings, source: Varifold, target: Varifold) -> str:
    if settings.method != "auto":
        return settings.method
    small = len(source) <= EXACT_SOURCES and len(target) <= EXACT_TARGETS
    return "exact" if small or settings.precision == "float64" else "lattice"


def _thinned(varifold: Varifold, data_width: float, kernel: AngularKernel) -> Varifold:
    if len(varifold) <= POOLED_ABOVE:
        return varifold
    return pooled(varifold, POOLING_CELL * data_width, even=kernel.is_even)


def _default_weight(distance: Distance, target: Varifold) -> float:
    if not distance.norm > 1e-6 * float(target.weights @ target.weights):
        raise InputError(f"The directions of {target.name} cancel. Choose another kernel.")
    return FIDELITY / distance.norm


def _report(progress: Progress, name: str, index: int, levels: int, done: float) -> None:
    progress(name, (index + done) / levels)


def _check_gap(source: Varifold, target: Varifold) -> None:
    if (gap := scales.gap_between(source, target)) > FAR:
        _warn(
            f"{source.name} and {target.name} lie {gap:.1f} times their radius apart. "
            "A rigid start (--rigid; in Python, rigid=True) is likely to match them better."
        )


def _check_map(geodesic: Map, points: Array, size: float) -> None:
    volumes = np.linalg.det(jacobians_of(geodesic.forward, points, DERIVATIVE_STEP * size))
    errors = np.linalg.norm(geodesic.backward(geodesic.forward(points)) - points, axis=1)
    if bad := np.count_nonzero(~((volumes > 0) & (errors < MAX_INVERSE_ERROR * size))):
        _warn(
            f"The map folds, or cannot be inverted, at {bad} of {len(points)} particles. "
            "A larger width or a smaller data weight makes it smoother."
        )


def _warn(message: str) -> None:
    warn(message)
