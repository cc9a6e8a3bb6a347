"""The distortion along the phase axis, from a reversed scan, from an anatomy, or from both.

The field is a chain of geodesics along that axis. Between them, the rigid map to the other scan is
fitted again. Only what lies across the axis counts for that: the rest is the field's to explain.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from varimg.align.descent import eddy, linear
from varimg.align.descent.chain import GrowingChain
from varimg.align.descent.terms import Term
from varimg.align.evidence.base import IDENTITY, PROBES
from varimg.align.evidence.signal import Signal
from varimg.align.fit import Fit
from varimg.align.outcome import Level, Progress, no_progress
from varimg.align.particles import particles_at_most
from varimg.align.series.anatomy import Anatomy
from varimg.align.stage import Stage
from varimg.grid import Array, Image
from varimg.kernels import selection
from varimg.maps.base import AffineMap, Chain, Map
from varimg.warp.images import pull
from varimg.warp.sampling import sample

# A pair's signal holds each line to within a voxel, so the kernel is as narrow as a lattice allows.
_SIGNAL = Stage(
    1,
    spacing=2,
    iterations=10,
    stiffness=0.02,
    volume_stiffness=0.1,
    widths=(0.75, 2),
    gains=(0.6, 0.4),
)
REVERSED = (
    replace(_SIGNAL, scale=8, spacing=16, density=4, done=0.05),
    replace(_SIGNAL, scale=4, spacing=8, iterations=15, done=0.1),
    replace(_SIGNAL, scale=2, spacing=4, iterations=12, done=0.35),
    replace(_SIGNAL, steps=1),  # what is left to move is less than a node
)
# Edges in two contrasts do not lie at quite the same place, and a supple map would chase that.
_EDGES = Stage(
    1, spacing=6, iterations=15, noise=0.7, stiffness=0.06, volume_stiffness=0.005, balanced=True
)
_SPARSE = replace(_EDGES, spacing=8, iterations=12, density=1)
ANATOMICAL = (
    replace(_SPARSE, scale=4, spacing=10, pooled=True, stiffness=0.4, done=0.5),
    replace(_SPARSE, scale=2, pooled=True, stiffness=0.2, done=0.6),
    replace(_SPARSE, stiffness=0.02, done=0.75),
    _EDGES,
)
BOTH = replace(_EDGES, iterations=10, volume_stiffness=_SIGNAL.volume_stiffness)
LEAST_CELLS = 8  # across the workspace, which a stage's blur must leave
MOTION_PARTICLES = 30_000


@dataclass(frozen=True, eq=False)
class Reverse:
    """A scan of the opposite phase encoding, which is distorted `ratio` times as much.

    `start` (4, 4) is the rigid map to it that is expected. Its shift along the phase axis is kept,
    since no pair can tell that from a uniform field.
    """

    image: Image
    ratio: float
    start: Array


@dataclass(frozen=True, eq=False)
class Distortion:
    """`map` takes corrected points to the scan's distorted ones.

    By 'reverse' and 'anatomy': the `rigid` map from corrected points to that scan's, and its
    `agreements` with the scan before the correction and after it.
    """

    map: Map
    levels: tuple[Level, ...]
    rigid: dict[str, AffineMap] = field(default_factory=dict)
    agreements: dict[str, tuple[float, float]] = field(default_factory=dict)


def find_distortion(
    scan: Image,
    phase: Array,
    reverse: Reverse | None,
    anatomy: Image | None,
    progress: Progress = no_progress,
) -> Distortion:
    """`phase` is the axis as a vector of the world. One of the two other scans is needed."""
    progress("distortion", 0.0)
    selection.expect(scan.values.size)
    if reverse is None:
        assert anatomy is not None
        return _by_anatomy(scan, phase, anatomy, progress)
    signal = Signal.of(scan, reverse.image, phase, reverse.ratio)
    signal = replace(signal, motion=signal.space.enter(AffineMap(reverse.start)))
    fit = Fit((signal,), IDENTITY, GrowingChain(signal.space, along=signal.along))
    before = fit.agreement.unsigned
    for stage in _stages(REVERSED, fit):
        term = signal.motion_term(stage.scale, fit.so_far, MOTION_PARTICLES)
        signal = replace(signal, motion=_across(fit, term, signal.motion, stage.scale))
        fit = replace(fit, evidence=(signal,)).after(stage)
        progress("distortion", stage.done / (2 if anatomy else 1))
    rigid, agreements = {"reverse": fit.space.leave(signal.motion)}, {}
    if anatomy:
        corrected = replace(scan, values=pull(scan, sample(fit.map, scan.grid), outside=np.nan))
        placed = Anatomy.on(scan, anatomy, like=corrected, space=fit.space)
        fit = replace(fit, evidence=(signal, placed.edges), leader=0).after(BOTH)
        rigid["anatomy"], agreements["anatomy"] = placed.rigid, placed.agreements(fit.so_far)
    agreements["reverse"] = before, signal.agreement(fit.so_far).unsigned
    return Distortion(fit.chain.finish(), fit.levels, rigid, agreements)


def _by_anatomy(scan: Image, phase: Array, anatomy: Image, progress: Progress) -> Distortion:
    placed = Anatomy.on(scan, anatomy, like=scan)
    space = placed.edges.space
    fit = Fit((placed.edges,), IDENTITY, GrowingChain(space, along=space.direction(phase)))
    for stage in _stages(ANATOMICAL, fit):
        if fit.levels:
            term = placed.motion_term(fit.so_far, MOTION_PARTICLES)
            placed = placed.moved(_across(fit, term, IDENTITY, 1))
        fit = replace(fit, evidence=(placed.edges,)).after(stage)
        progress("distortion", stage.done)
    # A shift along the axis could be the head's or the field's. A scanner tunes to the median.
    outline = placed.edges.pair.moving.outline
    points = particles_at_most(space, outline, 1, PROBES)
    points = points[outline.contains(points)]
    back = np.eye(4)
    back[:3, 3] = np.median(points[:, :3] - fit.so_far.forward(points), axis=0)
    centring = space.leave(back)
    return Distortion(
        Chain((centring, fit.chain.finish())),
        fit.levels,
        {"anatomy": AffineMap(placed.rigid.matrix @ centring.matrix)},
        {"anatomy": placed.agreements(fit.so_far)},
    )


def _stages(stages: tuple[Stage, ...], fit: Fit) -> list[Stage]:
    return [s for s in stages if s.scale == 1 or fit.space.size >= LEAST_CELLS * s.scale]


def _across(fit: Fit, term: Term, start: Array, scale: float) -> Array:
    """The rigid matrix that `term` asks for across the phase axis. It keeps the shift along it."""
    along = np.array(fit.chain.along)
    motion = eddy.generators(fit.space, scale, along, start)
    found, _ = linear.refine(fit.space, [term], start, motion=motion, scale=scale, iterations=25)
    rigid = eddy.split(found, along)[0]
    rigid[:3, 3] -= along * (along @ (rigid - start)[:3, 3])
    return rigid
