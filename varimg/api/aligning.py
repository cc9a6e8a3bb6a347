"""Hand evidence to the engine, which starts from a matrix and takes a slice only as 2D."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from varimg.align.outcome import Alignment, Progress
from varimg.api.evidence.base import Sides
from varimg.grid import Array, Grid
from varimg.maps.base import AffineMap, Chain, Map
from varimg.maps.planar import is_single_slice, lifted, lowered, to_plane
from varimg.settings import Settings
from varimg.warp.sampling import trend_of


def align_evidence(
    evidence: Sequence[Sides[Any]],
    grids: tuple[Grid, Grid],
    settings: Settings,
    start: Map | None,
    progress: Progress,
    along: Array | None = None,
) -> Alignment:
    """The first of `evidence` is the registration's own pair, which lies on `grids`.

    `along` is as in `align`, and needs a `start` that is affine, or none.
    """
    from varimg.align.engine import align
    from varimg.align.start.surprises import warn_of_surprises

    fixed, moving = grids
    if start is not None and not isinstance(start, AffineMap):
        # Refine a deformable start: align what it makes of the moving sides, and chain the maps.
        seen = [pair.seen_through(start) for pair in evidence]
        identity = AffineMap(np.eye(start.ndim + 1))
        rest = align_evidence(seen, (fixed, fixed), settings, identity, progress)
        affine = AffineMap(trend_of(start, fixed).matrix @ rest.affine.matrix)
        return replace(rest, map=Chain((rest.map, start)), affine=affine)
    if flat := evidence[0].kind == "images" and is_single_slice(fixed):
        evidence = [pair.in_planes(to_plane(fixed), to_plane(moving)) for pair in evidence]
        start = start and lowered(start, fixed, moving)
        along = None if along is None else to_plane(moving)[:3, :3] @ along * [1, 1, 0]
    # A section can lie face down on its slide. A scan's left and right are its header's to say.
    pictures = fixed.ndim == 2 and "place" not in (fixed.stated, moving.stated)
    items = [pair.item() for pair in evidence]
    found = align(items, settings, initial=start, mirrors=pictures, along=along, progress=progress)
    if start is None:
        sized = not pictures or any((grid.spacing != 1).any() for grid in grids)
        warn_of_surprises(found.affine, *evidence[0].names, sized=sized)
    if not flat:
        return found
    whole, linear = (lifted(part, fixed, moving) for part in (found.map, found.affine))
    return replace(found, map=whole, affine=cast(AffineMap, linear))
