"""Two images in one workspace, and their edges at any scale."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from varimg import threads
from varimg.align.workspace import Workspace
from varimg.extract.blank import Blank
from varimg.extract.edges import EdgeField, Outline
from varimg.extract.volume import Volume
from varimg.grid import Array, Image
from varimg.kernels.device import array_module, uploaded
from varimg.kernels.lattice import widen

BLUR = 0.45  # of the scale, before an image is sampled more coarsely
STILL = np.eye(4)


class Pyramid:
    """One image in a workspace, at any scale. It makes everything on the device that it is on."""

    def __init__(self, volume: Volume, outline: Outline, to_space: Array) -> None:
        self.volume, self.outline = volume.transformed(to_space), outline.transformed(to_space)
        self._reduced: dict[float, Volume] = {}
        self._blank: Blank | None = None
        self._elsewhere: Pyramid | None = None

    def on(self, xp: Any) -> "Pyramid":
        """Itself, or its copy on another device, which is made only once."""
        if array_module(self.volume.values) is xp:
            return self
        if self._elsewhere is None:
            self._elsewhere = Pyramid(uploaded(self.volume, xp), self.outline.on(xp), STILL)
        return self._elsewhere

    def reduced(self, scale: float) -> Volume:
        if scale not in self._reduced:
            finer = self.reduced(max(scale / 2, 2)) if scale > 2 else self.volume
            coarser = scale > 1 or scale > 1.9 * self.volume.voxel
            self._reduced[scale] = finer.reduced(scale, BLUR * scale if coarser else 0)
        return self._reduced[scale]

    @property
    def blank(self) -> Blank:
        if self._blank is None:  # Python 3.11's cached_property would make one side wait
            finest = max(
                self.outline.scale / (4 if self.volume.ndim == 2 else 1), self.volume.voxel
            )
            self._blank = Blank.of(self.reduced(2.0 ** math.floor(math.log2(finest))))
        return self._blank

    def core(self) -> Array:
        """Points (N, 4) of the foreground that are well away from the blank.

        Noisy air is blank only once it is blurred.
        """
        volume = self.reduced(2.0 ** math.ceil(math.log2(self.outline.scale)))
        xp, reach = array_module(volume.values), 1.5 * self.outline.scale
        near = xp.maximum(*(b.nearness(volume, reach) for b in (self.blank, Blank.of(volume))))
        affine = xp.asarray(volume.affine.T.astype(np.float32, order="C"))
        points = widen(xp.argwhere(near < 0.5)) @ affine + affine[3]
        return points[self.outline.contains(points)]

    def edges(self, scale: float, noise: float, matrix: Array = STILL) -> EdgeField:
        """Of the image x ↦ I(matrix · x)."""
        return EdgeField.of(self.reduced(scale), self.outline, noise, matrix)

    def moved(self, matrix: Array) -> "Pyramid":
        """Itself, with the scales that it holds already, where `matrix` moves nothing."""
        still = np.allclose(matrix, STILL, rtol=0, atol=1e-9)
        return self if still else Pyramid(self.volume, self.outline, matrix)

    def without_blank(self) -> "Pyramid":
        return Pyramid(Blank.of(self.volume).forgotten(self.volume), self.outline, STILL)


def _foreground(xp: Any, image: Image) -> tuple[Volume, Outline]:
    volume = Volume.of(image, xp)
    outline = Outline.of(volume)
    return outline.trim(volume), outline


@dataclass(frozen=True, eq=False)
class ImagePair:
    space: Workspace
    fixed: Pyramid
    moving: Pyramid

    @classmethod
    def of(cls, fixed: Image, moving: Image, space: Workspace | None = None, xp: Any = np) -> Self:
        """In `space`, or else around the fixed foreground at the coarser image's resolution."""
        each = threads.each if xp is np else map
        sides = list(each(partial(_foreground, xp), (fixed, moving)))
        volume, voxel = sides[0][0], max(volume.voxel for volume, _ in sides)
        space = space or Workspace.around(volume.corners(), volume.affine, voxel, volume.ndim)
        return cls(
            space, Pyramid(*sides[0], space.from_fixed), Pyramid(*sides[1], space.from_moving)
        )

    def on(self, xp: Any) -> Self:
        return type(self)(self.space, self.fixed.on(xp), self.moving.on(xp))

    def in_space(self, space: Workspace) -> Self:
        fixed = self.fixed.moved(space.from_fixed @ self.space.to_world)
        moving = self.moving.moved(space.from_moving @ np.linalg.inv(self.space.from_moving))
        return type(self)(space, fixed, moving)
