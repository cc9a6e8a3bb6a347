"""Register two images."""

from dataclasses import asdict, replace
from typing import Unpack

from varimg.align.outcome import Progress, no_progress
from varimg.api.aligning import align_evidence
from varimg.api.evidence import read_further
from varimg.api.evidence.images import Images
from varimg.api.evidence.space import image_spaces
from varimg.api.inputs import check_overlap, in_units_of, read_initial, read_pair
from varimg.api.job import running
from varimg.api.result import Result
from varimg.api.warping import WarpedImage, check_room_to_warp
from varimg.errors import InputError
from varimg.evidence_kinds import Further
from varimg.extract.reduction import Resolution
from varimg.extract.volume import embed
from varimg.grid import Array
from varimg.io.images import ImageLike, in_dimension
from varimg.io.images.source import SourceImage
from varimg.kernels.device import takes_device_arrays
from varimg.maps.base import AffineMap, Map
from varimg.maps.planar import is_single_slice
from varimg.settings import AXES, Settings, check_choice


@takes_device_arrays
def register(
    fixed: ImageLike,
    moving: ImageLike,
    *,
    b0: str | None = None,
    fixed_mask: ImageLike | None = None,
    moving_mask: ImageLike | None = None,
    initial: object = None,
    transform: str = "diffeomorphic",
    kernel: str = "auto",
    smoothness: float = 1.0,
    quality: str = "default",
    working_voxel: float | None = None,
    local_search: str = "auto",
    along: str | None = None,
    frame: str | None = None,
    threads: int | None = None,
    device: str = "auto",
    progress: Progress | None = None,
    **evidence: Unpack[Further],
) -> Result:
    """Register `moving` to `fixed`: two images, both 2D or both 3D, of any two contrasts.

    An image is a path, a nibabel or SimpleITK image, or a pair (array, affine).

    b0: 'fixed', 'moving' or 'both' is a diffusion scan with its gradient table beside it, and the
        mean of its b=0 volumes stands for it.
    fixed_mask, moving_mask: outside its mask an image is unknown, as its NaN voxels are.
    initial: where to start instead of searching: 'identity', a `Transform`, its file or its matrix.
    transform: 'rigid', 'similarity' (with a zoom), 'affine' or 'diffeomorphic'.
    kernel: how edge directions are compared; 'auto' lets the images decide.
    smoothness: above 1 for a stiffer deformation, below 1 for a suppler one.
    quality: 'fast', 'default' or 'best'.
    working_voxel: register copies of the images with voxels no smaller than this, in mm (in pixels
        for pictures of no size). By default only images of over 13 million voxels are reduced, or
        40 million at the 'best' quality. All results lie on the images' own grids.
    local_search: 'on' to search for parts that have moved far, 'off', or 'auto' to let the images
        decide.
    along: 'i', 'j' or 'k' deforms only along that voxel axis of `moving`, such as the phase axis
        of an echo-planar image, after a rigid map.
    with_images, with_fibres, with_shapes, with_labels, with_points: further evidence, each a list
        of (fixed, moving) or (fixed, moving, weight), in their sides' world spaces.
    frame: 'ras' or 'lps', for files of points or shapes that do not say.
    threads: by default, one for each core.
    device: 'cpu', 'cuda', 'cuda:N', or 'auto' for an NVIDIA GPU if one works and else the CPU.
    progress: called with the stage's name and the share of the work that is done.

    Raises `InputError` for an input that cannot be used.

    A picture, against a part of its negative that starts 4 rows further down:

    >>> import numpy as np, varimg
    >>> from skimage import data
    >>> picture = data.camera()[::4, ::4]
    >>> fixed, moving = (picture, np.eye(3)), (255 - picture[4:], np.eye(3))
    >>> result = varimg.register(fixed, moving, transform="rigid")
    >>> result.transform.fixed_to_moving([60, 60]).round()
    array([56., 60.])
    """
    settings = Settings(transform, kernel, smoothness, quality, local_search)
    inputs = {"fixed": fixed, "moving": moving, "initial": initial}
    inputs |= {"fixed_mask": fixed_mask, "moving_mask": moving_mask}
    options = {**asdict(settings), "b0": b0, "along": along, "frame": frame}
    resolution = Resolution.of(working_voxel, quality)
    options["working_voxel"] = resolution.voxel
    with running("register", inputs, evidence, options, (threads, device)) as job:
        images = _pair(*in_units_of(initial, *read_pair(fixed, moving, b0)))
        check_room_to_warp(images[1], images[0].grid)
        grids = images[0].grid, images[1].grid
        start = read_initial(initial, *grids)
        if start is not None:
            check_overlap(start, *images)
        axis = None if along is None else _axis(along, images[1], settings, start)
        spaces = image_spaces(images, (fixed_mask, moving_mask), frame)
        ours, theirs = (replace(space, resolution=resolution) for space in spaces)
        own, warped = Images.of(images, (ours, theirs)), WarpedImage(images[1])
        del images  # of the fixed image, only the working copy is needed
        every = [own, *read_further(job.further, ours, theirs)]
        found = align_evidence(every, grids, settings, start, progress or no_progress, axis)
        found = replace(found, choices={**own.facts, **found.choices})
        return Result(job, found, *grids, warped, own.exhibit(), every)


def _axis(along: str, moving: SourceImage, settings: Settings, start: Map | None) -> Array:
    """One voxel along that axis, as a vector (3,) of the world."""
    check_choice("along", along, AXES)
    if settings.transform != "diffeomorphic" or settings.local_search == "on":
        raise InputError("along restricts a diffeomorphic transform, without a local search.")
    if start is not None and not isinstance(start, AffineMap):
        raise InputError("along needs an initial transform that is affine, or none.")
    if (*moving.grid.shape, 1)[axis := AXES.index(along)] == 1:
        raise InputError(f"{moving.name} is flat along {along}, so nothing can move along it.")
    return embed(moving.grid.affine)[:3, axis]


def _pair(fixed: SourceImage, moving: SourceImage) -> tuple[SourceImage, SourceImage]:
    """Both in one dimension."""
    for image, other in ((fixed, moving), (moving, fixed)):
        if sum(length > 1 for length in image.grid.shape) < 2:
            raise InputError(f"{image.name} is a single line of voxels, and cannot be registered.")
        if is_single_slice(image.grid) and other.grid.ndim == 3 and 1 not in other.grid.shape:
            raise InputError(
                f"{image.name} is a single slice (2D) but {other.name} is 3D. Both must be 2D, or "
                "both 3D."
            )
    ndim = min(fixed.grid.ndim, moving.grid.ndim)
    return in_dimension(fixed, ndim, moving.name), in_dimension(moving, ndim, fixed.name)
