"""Two images in one workspace, and their edges at any scale."""

from dataclasses import dataclass, replace
from typing import Self

from varimg.align.workspace import Workspace
from varimg.extract.edges import EdgeField, Outline, Volume
from varimg.grid import Image


class Pyramid:
    """One image in a workspace, at scales of 1, 2, 4 … working voxels."""

    def __init__(self, volume: Volume, outline: Outline, space: Workspace) -> None:
        self.volume = volume.transformed(space.from_world)
        affine, scale = space.from_world @ outline.affine, outline.scale / space.voxel
        self.outline = replace(outline, affine=affine, scale=scale)
        self._reduced: dict[float, Volume] = {}

    def reduced(self, scale: float) -> Volume:
        if scale not in self._reduced:
            finer = self.reduced(scale / 2) if scale > 2 else self.volume
            self._reduced[scale] = finer.reduced(scale, 0.45 * scale)
        return self._reduced[scale]

    def edges(self, scale: float, noise: float, **k: float) -> EdgeField:
        volume = self.reduced(scale) if scale > 1 else self.volume.reduced(1, k.pop("blur", 0.0))
        return EdgeField.of(volume, self.outline, noise=noise, **k)


@dataclass(frozen=True, eq=False)
class ImagePair:
    space: Workspace
    fixed: Pyramid
    moving: Pyramid

    @classmethod
    def of(cls, fixed: Image, moving: Image, space: Workspace | None = None) -> Self:
        """In `space`, or else around the fixed foreground at the coarser image's resolution."""
        whole = Volume.of(fixed), Volume.of(moving)
        ours, theirs = (volume.trimmed() for volume in whole)
        voxel = max(ours.voxel, theirs.voxel)
        space = space or Workspace.around(ours.corners(), ours.affine, voxel, ours.ndim)
        return cls(
            space, Pyramid(ours, whole[0].outline, space), Pyramid(theirs, whole[1].outline, space)
        )
