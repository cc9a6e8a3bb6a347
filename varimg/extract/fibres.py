"""From a diffusion scan, harmonics or tensors to peaks.

Peaks are an image of shape (*grid.shape, 3, 3): three vectors a voxel in world axes, longest first.
A vector's length is its amplitude, and zero where there is no peak.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from varimg import threads
from varimg.errors import InputError
from varimg.extract.coherence import check_axes
from varimg.extract.deconvolution import Deconvolver, estimate_responses
from varimg.extract.peaks import MAX_PEAKS, find_peaks, largest_peaks, lengths, unit_vectors
from varimg.extract.scan import Scan
from varimg.extract.tensors import TensorFitter, tensor_peaks
from varimg.grid import Array, Grid, Image

_BLOCK = 512  # voxels; their systems of equations about fill the second-level cache
_SAMPLE_WIDTH = 40  # voxels; such a box holds enough fibres to check their coherence
_RESPONSE_SHARE = 0.02  # of the voxels; in fewer, the most anisotropic are so by noise


def describe_model(order: int | None) -> str:
    return "tensors" if order is None else f"spherical deconvolution of order {order}"


def scan_peaks(scan: Scan, mask: Array, order: int | None) -> Image:
    """The peaks inside `mask`, by deconvolution to `order` or, if that is None, by tensors."""
    image, gradients = scan.image, scan.gradients
    gradients.check_fits_models()
    mask = mask & scan.measured()
    if not mask.any():
        raise InputError(f"{image.name} has no signal inside its mask. Is the mask this scan's?")
    signals = np.empty((len(gradients.bvals), int(mask.sum())), np.float32)
    for volume, row in enumerate(signals):
        row[:] = image.values[..., volume][mask]
    signals = signals.T
    fit_tensors = TensorFitter(gradients)
    principal = _by_blocks(lambda block: tensor_peaks(fit_tensors(block)), signals)

    # Noise is anisotropic too, but dark, and mostly at the rim of the mask.
    brightness = scan.mean_weighted.values[mask]
    sure = principal * np.minimum(brightness / np.percentile(brightness, 75), 1)[:, None]
    check_axes(Image(_fill(mask, sure), image.grid, image.name), gradients.frame, gradients.name)
    if order is None:
        return Image(_fill(mask, largest_peaks(principal[:, None])), image.grid, image.name)

    inner = ~dilated(~mask)[mask]
    merit = np.linalg.norm(sure, axis=1) * np.where(inner, 1, 0.5)
    count = np.clip(_RESPONSE_SHARE * len(merit), min(300, 1 + len(merit) // 10), 2000)
    single = np.argsort(-merit, kind="stable")[: int(count)]
    responses = estimate_responses(
        signals[single], unit_vectors(principal[single]), gradients, order
    )
    deconvolve = Deconvolver(gradients, responses)
    peaks = _by_blocks(lambda block: find_peaks(deconvolve(block)), signals)
    return Image(_fill(mask, peaks), image.grid, image.name)


def peaks_of_harmonics(image: Image) -> Image:
    """The peaks of fibre distributions (*shape, count) in MRtrix's basis."""
    return _peaks_where_known(image, find_peaks)


def peaks_of_tensors(image: Image) -> Image:
    """The principal direction of tensors (*shape, 3, 3), with the FA as its amplitude."""
    return _peaks_where_known(image, lambda block: largest_peaks(tensor_peaks(block)[:, None]))


def principal_sample(image: Image, content: str) -> Image:
    """The main direction (*shape, 3) in each voxel of peaks, tensors or harmonics.

    The last two cost time, so they give only a box around the middle of their voxels.
    """
    if content == "peaks":
        longest = lengths(image.values).argmax(axis=-1)[..., None, None]
        return replace(image, values=np.take_along_axis(image.values, longest, -2)[..., 0, :])
    voxels = np.argwhere(image.values.any(axis=tuple(range(3, image.values.ndim))))
    middle = np.median(voxels, axis=0).astype(int) if len(voxels) else np.zeros(3, int)
    first = (middle - _SAMPLE_WIDTH // 2).clip(0)
    values = image.values[tuple(slice(start, start + _SAMPLE_WIDTH) for start in first)]
    affine = image.grid.affine.copy()
    affine[:3, 3] = image.grid.to_world(first)
    box = Image(values, Grid(values.shape[:3], affine), image.name)
    found = (peaks_of_tensors if content == "tensors" else peaks_of_harmonics)(box)
    return replace(found, values=found.values[..., 0, :])


def dilated(mask: Array, times: int = 1) -> Array:
    """As `scipy.ndimage.binary_dilation`, whose import takes a tenth of a registration."""
    for _ in range(times):
        before, mask = mask, mask.copy()
        for axis in range(mask.ndim):
            old, new = before.swapaxes(0, axis), mask.swapaxes(0, axis)
            new[1:] |= old[:-1]
            new[:-1] |= old[1:]
    return mask


def _peaks_where_known(image: Image, function: Callable[[Array], Array]) -> Image:
    flat = image.values.reshape(*image.grid.shape, -1)
    mask = np.asarray(flat.any(axis=-1))
    peaks = _by_blocks(function, image.values[mask]) if mask.any() else np.zeros((0, MAX_PEAKS, 3))
    return Image(_fill(mask, peaks), image.grid, image.name)


def _by_blocks(function: Callable[[Array], Array], rows: Array) -> Array:
    parts = threads.blocks(len(rows), _BLOCK)
    return np.concatenate(threads.each(lambda part: function(rows[part]), parts))


def _fill(mask: Array, rows: Array) -> Array:
    volume = np.zeros(mask.shape + rows.shape[1:], np.float32)
    volume[mask] = rows
    return volume
