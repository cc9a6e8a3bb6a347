"""Align shapes, with any further evidence, by a single geodesic: exactly, or on a lattice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varimg.align.descent.chain import GrowingChain
from varimg.align.descent.distances import Distance, check_nodes, nodes_over
from varimg.align.descent.exact import ExactModel, descend_exactly
from varimg.align.evidence import gather
from varimg.align.evidence.shapes import scales
from varimg.align.evidence.shapes.rigid import find_rigid
from varimg.align.evidence.shapes.varifolds import WIDTH, Varifolds
from varimg.align.fit import Fit
from varimg.align.items import Item
from varimg.align.outcome import Alignment, Level, Progress, no_progress
from varimg.align.plan.single import (
    FIDELITY,
    LEAST_STEPS,
    MOST_STRAIN,
    STRAIN,
    Scales,
    SinglePlan,
    steps_for,
)
from varimg.align.stage import Stage
from varimg.align.start.anchors import Anchors
from varimg.align.start.search import Candidate
from varimg.align.workspace import Workspace
from varimg.errors import InputError, warn
from varimg.extract.angular import AngularKernel
from varimg.extract.varifold import Varifold, centre_of, check_comparable
from varimg.grid import Array
from varimg.kernels.selection import attempt, expect
from varimg.maps.base import AffineMap, Chain, Map
from varimg.shape_settings import ShapeSettings
from varimg.shooting.transport import jacobians_of

# In units of the shapes' size.
MAX_INVERSE_ERROR = 0.02
FAR = 2.0  # between the centres
DERIVATIVE_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class _Problem:
    """The `items`, of which the first holds shapes of this `size`, after the `rigid` motion."""

    items: Sequence[Item]
    rigid: AffineMap
    size: float
    plan: SinglePlan
    kernel: AngularKernel
    progress: Progress

    @property
    def mass(self) -> float:
        """The unit of the particles' weights."""
        return float(self.items[0].fixed.weights.mean())

    def data_weight(self, distance: Distance, target: Varifold) -> float:
        """λ in mm², for a `distance` to `target` with weights in units of `mass`."""
        if given := self.plan.settings.data_weight:
            return given * self.mass**2
        if not distance.norm > 1e-6 * float(target.weights @ target.weights) / self.mass**2:
            raise InputError(f"The directions of {target.name} cancel. Choose another kernel.")
        return FIDELITY * self.size**2 / distance.norm

    def report(self, stage: Stage, done: float) -> None:
        self.progress(stage.name, stage.done - (1 - done) / len(self.plan.data_widths))

    def outcome(self, geodesic: Map, levels: list[Level], **choices: Any) -> Alignment:
        choices["data_weight"] = [weight / self.mass**2 for weight in choices["data_weight"]]
        return Alignment(Chain((geodesic, self.rigid)), self.rigid, tuple(levels), choices)


def align_shapes(
    items: Sequence[Item], settings: ShapeSettings, progress: Progress = no_progress
) -> Alignment:
    """The map is a `Chain` of a geodesic that starts at the fixed shapes, and a rigid motion."""
    fixed, moving = items[0].fixed, items[0].moving
    check_comparable(fixed, moving)
    if items[1:] and (settings.method == "exact" or settings.precision == "float64"):
        raise InputError("Further evidence is matched on the lattice, in float32, and not exactly.")
    kernel, size = (
        AngularKernel(settings.kernel, settings.angular_width),
        scales.size_of(fixed, moving),
    )
    rigid = AffineMap(np.eye(fixed.ndim + 1))
    anchors = _anchors(items, size)
    if settings.rigid or (anchors and len(anchors.fixed) > 2 and not anchors.allow(np.eye(4))):
        progress("rigid", 0.0)
        rigid = _rigid(fixed, moving, size, kernel, anchors)
    pairs = _shapes(items, rigid)
    measured = [_measured(*pair) for pair in pairs]
    if measured[0].gap > FAR * size:
        warn(
            f"{fixed.name} and {moving.name} lie {measured[0].gap / size:.1f} times their radius "
            "apart. A rigid start (--rigid; in Python, rigid=True) is likely to match them better."
        )
    plan = SinglePlan.of(measured, settings)
    problem = _Problem(items, rigid, size, plan, kernel, progress)
    box = scales.box_around(*(side for pair in pairs for side in pair))
    spacing = plan.spacing(np.ptp(box, axis=0).tolist())
    exact = len(items) == 1 and plan.is_exact(len(fixed), len(moving), nodes_over(box, spacing))
    # As many voxels as would take as long: ten to a node, and two to a pair of particles.
    expect(2 * len(fixed) ** 2 if exact else 10 * nodes_over(box, spacing))
    found = attempt(partial(_exactly, problem)) if exact else _on_lattice(problem, box, spacing)
    _check_map(found.map, fixed.positions, size)
    progress(found.levels[-1].name, 1.0)
    choices: dict[str, object] = {
        "method": "exact" if exact else "lattice",
        "particles": [len(fixed), len(moving)],
        "size": size,
        "action": fixed.action,
        "transport": fixed.transport,
        "width": list(plan.widths),
        "data_width": list(plan.data_widths),
    }
    return replace(found, choices=choices | found.choices)


def _shapes(items: Sequence[Item], rigid: AffineMap) -> list[tuple[Varifold, Varifold]]:
    """Every pair of shapes, in the fixed world."""
    pairs = ((item.fixed, item.moving) for item in items if item.kind == "shapes")
    return [(fixed, scales.in_frame(moving, rigid.matrix, 1.0)) for fixed, moving in pairs]


def _measured(fixed: Varifold, moving: Varifold) -> Scales:
    measures = scales.size_of, scales.gap_between, scales.finest_data_width
    return Scales(*(measure(fixed, moving) for measure in measures))


def _unit_frame(shape: Varifold, size: float) -> Array:
    """In which the shape is centred, and its size is 1."""
    frame = np.diag([size] * shape.ndim + [1.0])
    frame[:-1, -1] = centre_of(shape)
    return frame


def _anchors(items: Sequence[Item], size: float) -> Anchors | None:
    """Those of any landmarks or labels that give a turn."""
    fixed, n, anchors = items[0].fixed, items[0].fixed.ndim, None
    if anchored := [item for item in items if item.kind in ("points", "labels")]:
        space = Workspace.around(scales.box_around(fixed), np.eye(4), size / 24, n)
        for (evidence,) in gather(anchored, space):
            found = Anchors.of(*evidence.anchors(), n, space.size, zooms=False, mirrors=False)
            anchors = found if found and found.turns else anchors
    return anchors


def _rigid(
    fixed: Varifold, moving: Varifold, size: float, kernel: AngularKernel, anchors: Anchors | None
) -> AffineMap:
    """Of the motions that match the shapes, the `anchors` decide which."""
    n, frame, mass = fixed.ndim, _unit_frame(fixed, size), float(fixed.weights.mean())
    turn = anchors.matrix[:n, :n] if anchors else None
    source, target = (scales.in_frame(side, frame, mass) for side in (fixed, moving))
    matrix = attempt(partial(find_rigid, source, target, kernel, turn=turn))
    return AffineMap(frame @ matrix @ np.linalg.inv(frame))


def _exactly(problem: _Problem, xp: Any) -> Alignment:
    fixed, moving = problem.items[0].fixed, problem.items[0].moving
    plan, size, frame = problem.plan, problem.size, _unit_frame(fixed, problem.size)
    source = scales.in_frame(fixed, frame, problem.mass)
    target = scales.in_frame(moving, problem.rigid.matrix @ frame, problem.mass)
    widths = tuple(width / size for width in plan.widths)
    model = ExactModel(source, widths, plan.settings.precision, xp)
    unknowns, levels, weights = model.zeros(), [], []
    for stage, width in zip(plan.stages(size, size, fixed.ndim), plan.data_widths, strict=True):
        distance = model.distance_to(target, width / size, problem.kernel)
        weights.append(problem.data_weight(distance, moving))
        energy = partial(model.evaluate, distance=distance, weight=weights[-1] / size**2)
        narrowest, report = min(width / size, *widths), partial(problem.report, stage)
        for best, seconds in descend_exactly(model, energy, unknowns, stage, narrowest, report):
            energies = tuple(size**2 * value for value in best.energies)
            levels.append(Level(stage.name, width, energies, seconds))
            unknowns = best.x
    geodesic = model.map(unknowns, frame)
    return problem.outcome(geodesic, levels, data_weight=weights, steps=model.steps)


def _on_lattice(problem: _Problem, box: Array, spacing: float) -> Alignment:
    items, plan, n = problem.items, problem.plan, box.shape[1]
    check_nodes(nodes_over(box, spacing), "width")
    gathered = gather(items, Workspace.around(box, np.eye(4), min(plan.data_widths) / WIDTH, n))
    space = gathered[0][0].space
    matrix = space.enter(problem.rigid)
    first, *further = (
        replace(one, kernel=problem.kernel) if isinstance(one, Varifolds) else one
        for parts in gathered
        for one in parts
    )
    assert isinstance(first, Varifolds)
    leader = replace(first, leads=True)
    evidence = leader, *(one.settled(Candidate(matrix)) for one in further)
    fit = Fit(evidence, matrix, GrowingChain(space), leader=0, on_step=problem.report)
    weights, steps = [], LEAST_STEPS
    for stage in plan.lattice_stages(space.voxel, spacing, n):
        term = leader.term(stage.scale, matrix)
        weights.append(problem.data_weight(term.distance_on(np), items[0].moving))
        weight = weights[-1] / space.voxel**2 / term.factor
        fit, steps = _in_enough_steps(fit, replace(stage, data_weight=weight, steps=steps))
    levels = [
        replace(level, scale=width, energies=tuple(space.voxel**2 * e for e in level.energies))
        for level, width in zip(fit.levels, plan.data_widths, strict=True)
    ]
    geodesic = fit.chain.finish()
    found = problem.outcome(geodesic, levels, data_weight=weights, steps=geodesic.segments[0].steps)
    return replace(found, evidence=fit.weighings([len(parts) for parts in gathered]))


def _in_enough_steps(fit: Fit, stage: Stage) -> tuple[Fit, int]:
    """The fit after `stage`, run again if it outgrows its steps; and the next stage's steps."""
    after, n = fit.after(stage), fit.space.ndim
    jets = after.so_far.jets(fit.space.lattice(stage.spacing, 0).nodes())
    strain = float(np.abs(jets[:, :n, :n] - np.eye(n)).max())
    steps = max(stage.steps, steps_for(strain, STRAIN))
    if steps_for(strain, MOST_STRAIN) > stage.steps:
        return _in_enough_steps(fit, replace(stage, steps=steps))
    return after, steps


def _check_map(whole: Map, points: Array, size: float) -> None:
    volumes = np.linalg.det(jacobians_of(whole.forward, points, DERIVATIVE_STEP * size))
    errors = np.linalg.norm(whole.backward(whole.forward(points)) - points, axis=1)
    if bad := np.count_nonzero(~((volumes > 0) & (errors < MAX_INVERSE_ERROR * size))):
        warn(
            f"The map folds, or cannot be inverted, at {bad} of {len(points)} particles. "
            "A larger width or a smaller data weight makes it smoother."
        )
