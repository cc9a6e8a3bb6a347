"""Images as evidence: their grey values, and their channels if they have several."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varimg.api.evidence.base import Sides
from varimg.api.evidence.space import Space
from varimg.api.inputs import check_varies, known_grey, reduced
from varimg.errors import InputError
from varimg.extract.colour import greys_of
from varimg.grid import Array, Image
from varimg.io.images import ImageLike, read_image
from varimg.io.images.source import SourceImage
from varimg.io.limits import check_memory
from varimg.io.tables.gradients import has_table
from varimg.maps.base import Map
from varimg.maps.planar import slice_in_plane
from varimg.report.image_scene import ImageScene
from varimg.warp.images import pull
from varimg.warp.sampling import sample

BYTES_PER_VOXEL = 150  # of the larger working grid, at the peak of a registration


@dataclass(frozen=True, eq=False)
class Images(Sides[tuple[Image, ...]]):
    """Each side has as many greys, in float32 and NaN where unknown. The first is the one shown."""

    kind = "images"
    anatomical: bool = True

    @classmethod
    def of(cls, images: tuple[SourceImage, SourceImage], spaces: tuple[Space, Space]) -> Self:
        """A side with fewer greys shows its first again, which may have all edges in one."""
        pairs = zip(images, spaces, strict=True)
        voxels = max(math.prod(space.resolution.grid(image.grid).shape) for image, space in pairs)
        check_memory(f"Registering {images[1].name} to {images[0].name}", BYTES_PER_VOXEL * voxels)
        sides = list(map(_greys, images, spaces))
        count = max(map(len, sides))
        fixed, moving = ((*side, *side[:1] * (count - len(side))) for side in sides)
        names, anatomical = (images[0].name, images[1].name), images[0].picture_type is None
        facts: dict[str, object] = {"mixtures_of_channels": count} if count > 1 else {}
        for image, space, greys in zip(images, spaces, sides, strict=True):
            if greys[0].grid.shape != image.grid.shape:
                facts[f"{space.side}_working_voxel"] = greys[0].grid.spacing.round(6).tolist()
        return cls(fixed, moving, names, facts=facts, anatomical=anatomical)

    def seen_through(self, start: Map) -> Self:
        field = sample(start, self.fixed[0].grid)
        moving = tuple(
            replace(grey, values=pull(grey, field, outside=np.nan), grid=field.grid)
            for grey in self.moving
        )
        check_varies(moving[0], " where the initial transform looks")
        return replace(self, moving=moving)

    def in_planes(self, fixed: Array, moving: Array) -> Self:
        return replace(
            self,
            fixed=tuple(slice_in_plane(grey, fixed) for grey in self.fixed),
            moving=tuple(slice_in_plane(grey, moving) for grey in self.moving),
        )

    def exhibit(self) -> ImageScene:
        return ImageScene.of_images(self.fixed[0], self.moving[0], anatomical=self.anatomical)


def read(sources: tuple[ImageLike, ImageLike], spaces: tuple[Space, Space]) -> Images:
    fixed, moving = map(_read_side, sources, spaces)
    return Images.of((fixed, moving), spaces)


def _read_side(source: ImageLike, space: Space) -> SourceImage:
    image = read_image(source, f"the further {space.side} image")
    if image.volume_shape and not image.has_channels and has_table(source):
        raise InputError(
            f"{image.name} is a diffusion scan. Give it to --with-fibres (in Python, with_fibres=)."
        )
    return space.image(image)


def _greys(image: SourceImage, space: Space) -> list[Image]:
    grid, mask, mask_name = space.resolution.grid(image.grid), space.mask, f"the {space.side} mask"
    if grid is not image.grid:
        image, mask = reduced(image, grid, mask, mask_name), None
    greys: list[Image] = [known_grey(image, mask, mask_name)]
    channels = image.values.reshape(*image.grid.shape, -1)
    if image.colour:  # without alpha
        channels = channels[..., : 3 if channels.shape[-1] >= 3 else 1]
    if channels.shape[-1] > 1 and "L" not in image.volume_axes:
        greys = greys_of(greys[0], channels)
    check_varies(greys[0], "" if space.mask is None else " inside its mask")
    return greys
