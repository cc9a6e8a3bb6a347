"""Two images in one workspace, and their edges at any scale."""

from dataclasses import dataclass
from typing import Self

from varimg import threads
from varimg.align.workspace import Workspace
from varimg.extract.edges import EdgeField, Outline
from varimg.extract.volume import Volume
from varimg.grid import Image

BLUR = 0.45  # of the scale, before an image is sampled more coarsely


class Pyramid:
    """One image in a workspace, at scales from one working voxel up."""

    def __init__(self, volume: Volume, outline: Outline, space: Workspace) -> None:
        self.volume = volume.transformed(space.from_world)
        self.outline = outline.transformed(space.from_world)
        self._reduced: dict[float, Volume] = {}

    def reduced(self, scale: float) -> Volume:
        if scale not in self._reduced:
            finer = self.reduced(max(scale / 2, 2)) if scale > 2 else self.volume
            self._reduced[scale] = finer.reduced(scale, BLUR * scale if scale > 1 else 0)
        return self._reduced[scale]

    def edges(self, scale: float, noise: float) -> EdgeField:
        return EdgeField.of(self.reduced(scale), self.outline, noise=noise)


def _foreground(image: Image) -> tuple[Volume, Outline]:
    volume = Volume.of(image)
    outline = Outline.of(volume)
    return outline.trim(volume), outline


@dataclass(frozen=True, eq=False)
class ImagePair:
    space: Workspace
    fixed: Pyramid
    moving: Pyramid

    @classmethod
    def of(cls, fixed: Image, moving: Image, space: Workspace | None = None) -> Self:
        """In `space`, or else around the fixed foreground at the coarser image's resolution."""
        (ours, our_outline), (theirs, their_outline) = threads.each(_foreground, (fixed, moving))
        voxel = max(ours.voxel, theirs.voxel)
        space = space or Workspace.around(ours.corners(), ours.affine, voxel, ours.ndim)
        return cls(space, Pyramid(ours, our_outline, space), Pyramid(theirs, their_outline, space))
