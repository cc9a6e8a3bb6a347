"""Find the peaks of a diffusion scan, and register scans or peaks by their fibres."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from varimg.align.outcome import Progress, no_progress
from varimg.api.aligning import align_evidence
from varimg.api.diffusion_warp import WarpedFibres, WarpedScan
from varimg.api.evidence import read_further
from varimg.api.evidence.fibres import (
    BYTES_PER_VOXEL,
    Directions,
    FibreSides,
    Source,
    peaks_of_scan,
)
from varimg.api.evidence.space import image_spaces
from varimg.api.hardware import using
from varimg.api.inputs import check_overlap, read_initial, read_mask
from varimg.api.job import Job, running
from varimg.api.result import Result, Warped
from varimg.evidence_kinds import Further
from varimg.extract.deconvolution import supported_order
from varimg.extract.scan import Scan, tissue_mask
from varimg.io.images import ImageLike, read_image, to_user
from varimg.io.images.fibres import in_layout, read_fibres
from varimg.io.limits import check_registration
from varimg.io.tables.gradients import GradientsLike, read_scan
from varimg.kernels.device import takes_device_arrays
from varimg.settings import Settings

PEAKS_SHARE = 0.3  # of the work of registering two scans, which finding their peaks is


@takes_device_arrays
def peaks(
    scan: ImageLike,
    *,
    gradients: GradientsLike = None,
    mask: ImageLike | None = None,
    threads: int | None = None,
) -> ImageLike:
    """Up to three fibre directions a voxel of a diffusion scan, in MRtrix's layout.

    That is nine volumes in world axes; a vector's length is its amplitude, and NaN where absent.
    They come from spherical deconvolution where the scheme allows and from tensors where it does
    not. The logger 'varimg' is told which.

    gradients: an MRtrix `.b`, or FSL's pair (bvals, bvecs) as files or arrays; by default, the
        table beside the scan's file.
    mask: by default, one is made.

    Examples
    --------
    Fibres along y, measured in six directions:

    >>> import numpy as np, varimg
    >>> bvecs = np.vstack([[0, 0, 0], np.eye(3), (1 - np.eye(3)) / np.sqrt(2)])
    >>> bvals = np.array([0] + 6 * [1000])
    >>> scan = np.tile(np.exp(-0.3 - 1.4 * bvecs[:, 1] ** 2), (4, 4, 4, 1))
    >>> scan[..., 0] = 1
    >>> values, affine = varimg.peaks((scan, np.eye(4)), gradients=(bvals, bvecs))
    >>> np.abs(values[2, 2, 2]).round(1)
    array([0. , 0.8, 0. , nan, nan, nan, nan, nan, nan], dtype=float32)
    """
    with using(threads):
        source = read_scan(scan, gradients)
        inside = tissue_mask(source) if mask is None else read_mask(mask, source.image)
        found = peaks_of_scan(source, inside, supported_order(source.gradients))
        return to_user(
            in_layout(read_image(source.image).holding(found.values, found.grid), "peaks")
        )


@takes_device_arrays
def register_dwi(
    fixed: ImageLike,
    moving: ImageLike,
    *,
    fixed_gradients: GradientsLike = None,
    moving_gradients: GradientsLike = None,
    fixed_mask: ImageLike | None = None,
    moving_mask: ImageLike | None = None,
    initial: object = None,
    transform: str = "diffeomorphic",
    smoothness: float = 1.0,
    quality: str = "default",
    frame: str | None = None,
    threads: int | None = None,
    device: str = "auto",
    progress: Progress | None = None,
    **evidence: Unpack[Further],
) -> Result:
    """Register two diffusion scans by their fibres and the edges of their b=0 and mean images.

    The gradients are as in `varimg.peaks`, and the other options as in `varimg.register`. The
    result's `warped` is as from `Transform.warp_dwi`: the scan, and its (bvals, bvecs).

    Examples
    --------
    Winding fibres, in two scans whose headers are 2 mm apart:

    >>> import numpy as np, varimg
    >>> bvecs = np.vstack([[0, 0, 0], np.eye(3), (1 - np.eye(3)) / np.sqrt(2)])
    >>> table = np.array([0] + 6 * [1000]), bvecs
    >>> x, y, z = np.indices((16, 16, 16)) - 7.5
    >>> fibres = np.stack([np.cos(z / 5), np.sin(z / 5), y / 20], axis=-1)
    >>> b0 = 2 + np.sin(x / 2 + y / 5) * np.cos(y / 3 + 1) + np.sin(z / 3)
    >>> scan = b0[..., None] * np.exp(-0.3 * bvecs.any(axis=1) - (fibres @ bvecs.T) ** 2)
    >>> shifted = np.eye(4) + 2 * np.eye(4, k=3)
    >>> result = varimg.register_dwi(
    ...     (scan, np.eye(4)), (scan, shifted), fixed_gradients=table, moving_gradients=table
    ... )
    >>> result.transform.fixed_to_moving([[8, 8, 8]]).round()
    array([[10.,  8.,  8.]])
    >>> (values, affine), (bvals, bvecs) = result.warped
    """
    inputs = {"fixed": fixed, "moving": moving, "initial": initial}
    inputs |= {"fixed_mask": fixed_mask, "moving_mask": moving_mask}
    options = {"transform": transform, "smoothness": smoothness, "quality": quality, "frame": frame}
    with running("register-dwi", inputs, evidence, options, (threads, device)) as job:
        first = read_scan(fixed, fixed_gradients, "the fixed scan")
        second = read_scan(moving, moving_gradients, "the moving scan")
        facts = {"fixed_gradients": first.gradients.name, "moving_gradients": second.gradients.name}
        return _register(job, (first, second), inputs, facts, WarpedScan(second), progress)


@takes_device_arrays
def register_peaks(
    fixed: ImageLike,
    moving: ImageLike,
    *,
    fixed_kind: str | None = None,
    moving_kind: str | None = None,
    fixed_mask: ImageLike | None = None,
    moving_mask: ImageLike | None = None,
    initial: object = None,
    transform: str = "diffeomorphic",
    smoothness: float = 1.0,
    quality: str = "default",
    frame: str | None = None,
    threads: int | None = None,
    device: str = "auto",
    progress: Progress | None = None,
    **evidence: Unpack[Further],
) -> Result:
    """Register two images of peaks, tensors or harmonics, or dipy's PAMs, by their fibres.

    fixed_kind, moving_kind: the layout, such as 'peaks', 'tensor-fsl' or 'sh-mrtrix'. It can be
        left out for MRtrix's nine volumes of peaks, for ANTs' tensors, and for a PAM.

    The other options are as in `varimg.register`. The result's `warped` has the moving layout.

    Examples
    --------
    One peak a voxel, in two images whose headers are 2 mm apart:

    >>> import numpy as np, varimg
    >>> x, y, z = np.indices((16, 16, 16)) - 7.5
    >>> amplitude = 3 + np.sin(x / 2 + y / 5) * np.cos(y / 3 + 1) + np.sin(z / 3)
    >>> peaks = np.stack([np.cos(z / 5), np.sin(z / 5), 0 * z], axis=-1) * amplitude[..., None]
    >>> shifted = np.eye(4) + 2 * np.eye(4, k=3)
    >>> result = varimg.register_peaks(
    ...     (peaks, np.eye(4)), (peaks, shifted), fixed_kind="peaks", moving_kind="peaks"
    ... )
    >>> result.transform.fixed_to_moving([[8, 8, 8]]).round()
    array([[10.,  8.,  8.]])
    """
    inputs = {"fixed": fixed, "moving": moving, "initial": initial}
    inputs |= {"fixed_mask": fixed_mask, "moving_mask": moving_mask}
    options = {"transform": transform, "smoothness": smoothness, "quality": quality, "frame": frame}
    with running("register-peaks", inputs, evidence, options, (threads, device)) as job:
        first = Directions(*read_fibres(fixed, fixed_kind, "the fixed image"))
        second = Directions(*read_fibres(moving, moving_kind, "the moving image"))
        facts = {"fixed_kind": first.kind, "moving_kind": second.kind}
        warped = WarpedFibres(second.image, second.kind)
        return _register(job, (first, second), inputs, facts, warped, progress)


def _register(
    job: Job,
    sources: tuple[Source, Source],
    inputs: Mapping[str, Any],
    facts: dict[str, str],
    warped: Warped,
    progress: Progress | None,
) -> Result:
    """`inputs` are as the user gave them, and `facts` about the `sources` go into the record."""
    options, report = dict(job.settings), progress or no_progress
    frame = options.pop("frame")
    settings = Settings(**options)
    images = sources[0].image, sources[1].image
    check_registration(*images, BYTES_PER_VOXEL)
    grids = images[0].grid, images[1].grid
    start = read_initial(inputs["initial"], *grids)
    if start is not None:
        check_overlap(start, *images)
    spaces = image_spaces(images, (inputs["fixed_mask"], inputs["moving_mask"]), frame)
    share = PEAKS_SHARE if isinstance(sources[0], Scan) else 0.0
    further = read_further(job.further, *spaces)
    own = FibreSides.of(sources, spaces, lambda stage, done: report(stage, share * done))
    every = [own, *further]
    found = align_evidence(
        every, grids, settings, start, lambda stage, done: report(stage, share + (1 - share) * done)
    )
    found = replace(found, choices={**own.facts, **facts, **found.choices})
    return Result(job, found, *grids, warped, own.exhibit(), every)
