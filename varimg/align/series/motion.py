"""Each volume's rigid motion and eddy currents.

Volumes of one contrast form a group: a shell, the b=0 volumes, or a whole fMRI series. They are
tracked within their group, and then the groups' means, which have little noise, are linked.
"""

from dataclasses import dataclass, replace

import numpy as np

from varimg.align.descent import eddy
from varimg.align.outcome import Progress, no_progress
from varimg.align.series import currents
from varimg.align.series.groups import groups_of
from varimg.align.series.shells import link
from varimg.align.series.tracks import Tracks
from varimg.align.stage import Comparison
from varimg.extract.scan import Gradients
from varimg.grid import Array, Image
from varimg.kernels import selection
from varimg.series import Series

# In a weighted volume the median gradient is noise, so an edge has to be well above it to count.
FINE = (Comparison(1, most_particles=40_000, noise=2.5, linear=1.0),)
COARSE = tuple(replace(FINE[0], scale=scale, most_particles=8000) for scale in (4, 2))
WORK = 0.25  # of registering an image, for tracking and resampling a volume of its size


@dataclass(frozen=True, eq=False)
class Motion:
    """Maps (V, 4, 4) in RAS millimetres, from the head where the first volume has it to each one.

    `rigid` is the head's motion, and `whole` that with the eddy currents after it. An `unmatched`
    volume has its nearest sound neighbour's motion. `lost` (V, slices) marks slices of lost signal.
    `baseline` is the mean of the aligned volumes of the lowest b, and `to_baseline` the map to it.
    """

    rigid: Array
    whole: Array
    agreements: Array
    unmatched: Array
    lost: Array
    baseline: Image
    to_baseline: Array

    @classmethod
    def of_one(cls, volume: Image, slice_axis: int) -> "Motion":
        still, lost = np.eye(4)[None], np.zeros((1, volume.grid.shape[slice_axis]), bool)
        return cls(still, still, np.ones(1), np.zeros(1, bool), lost, volume, np.eye(4))


def find_motion(
    series: Series,
    gradients: Gradients | None = None,
    phase: Array | None = None,
    slice_axis: int = 2,
    progress: Progress = no_progress,
) -> Motion:
    """Eddy currents need the `gradients`, and the `phase` axis as a vector of the world."""
    if series.count == 1:
        return Motion.of_one(Image(next(series.read()), series.grid, series.name), slice_axis)
    selection.expect(WORK * np.prod(series.grid.shape) * series.count)
    tracks = Tracks(series, groups_of(gradients, series.count), slice_axis)
    space, pulses, along = tracks.space, np.zeros((series.count, 3)), np.zeros(3)
    if gradients and gradients.weighted.any() and phase is not None:
        pulses, along = currents.pulses(gradients), np.array(space.direction(phase))
    axes = [along if pulse.any() else None for pulse in pulses]

    tracks.round(COARSE, tracks.tracked, [None] * len(axes), lambda s: progress("motion", 0.3 * s))
    tracks.round(FINE, tracks.tracked, axes, lambda s: progress("motion", 0.3 + 0.6 * s))
    for group in range(len(tracks.references)):
        members = np.flatnonzero(tracks.groups == group)
        if len(sound := members[tracks.sound[members]]):
            for number in members[~tracks.sound[members]]:
                tracks.maps[number] = tracks.maps[sound[np.abs(sound - number).argmin()]]
    troubled = tracks.tracked & (~tracks.sound | tracks.lost.any(axis=1))
    tracks.round(COARSE + FINE, troubled, axes, lambda s: progress("motion", 0.9 + 0.1 * s))

    rigid, distortions, to_baseline = _separated(tracks, pulses, along)
    first = np.linalg.inv(rigid[0])

    def in_world(matrices: Array) -> Array:
        return space.to_world @ matrices @ space.from_fixed

    return Motion(
        in_world(rigid @ first),
        in_world(distortions @ rigid @ first),
        tracks.agreements,
        ~tracks.sound,
        tracks.lost,
        tracks.references[0],
        in_world(to_baseline @ first),
    )


def _separated(tracks: Tracks, pulses: Array, along: Array) -> tuple[Array, Array, Array]:
    """The rigid maps and the eddy currents (V, 4, 4), and the map to the first reference.

    They start from that reference as it would be without eddy currents.
    """
    references, groups = tracks.references, tracks.groups
    strengths, offsets = np.zeros((len(groups), 4)), np.zeros((len(references), 4))
    for group in range(len(references)) if along.any() else ():
        members = groups == group
        measured = members & tracks.sound & tracks.tracked
        slopes = np.reshape([eddy.split(m, along)[1] for m in tracks.maps[measured]], (-1, 3))
        per_pulse, offsets[group, :3] = currents.following(slopes, pulses[measured])
        strengths[members, :3] = pulses[members] @ per_pulse
    # Each reference has the mean eddy currents of its volumes, which their maps therefore lack.
    own = [np.linalg.inv(eddy.currents(along, offset)) for offset in offsets]
    links = [own[0]]
    for k in range(1, len(references)):
        start = own[k] @ np.linalg.inv(own[k - 1])
        found = link(references[k - 1], references[k], tracks.space, start)
        links.append((start if found is None else found) @ links[-1])
        if found is None:  # the smaller of the two groups is the likelier to be at fault
            tracks.sound[min(groups == k - 1, groups == k, key=np.count_nonzero)] = False
    rigid = tracks.maps @ np.array(links)[groups]
    if along.any():
        rigid = np.array([eddy.split(matrix, along)[0] for matrix in rigid])
        strengths[:, 3] = currents.shifts(rigid[:, :3, 3] @ along, pulses, tracks.sound)
        rigid[:, :3, 3] -= np.outer(strengths[:, 3], along)
    distortions = np.array([eddy.currents(along, row) for row in strengths])
    return rigid[tracks.nearest_sound()], distortions, links[0]
