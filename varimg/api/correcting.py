"""Correct a scan's motion, eddy currents and distortion."""

from dataclasses import replace

import numpy as np

from varimg.align.outcome import Progress, no_progress
from varimg.align.series.distortion import Reverse, find_distortion
from varimg.align.series.motion import Motion, find_motion
from varimg.api.acquisition import Acquisition
from varimg.api.correction import Correction
from varimg.api.inputs import check_varies, known_grey
from varimg.api.job import running
from varimg.errors import InputError, warn
from varimg.grid import Image
from varimg.io.images import ImageLike, in_dimension, read_image
from varimg.io.tables.gradients import GradientsLike
from varimg.kernels.device import takes_device_arrays

DISTORTION_COST = 20  # volumes, whose motion takes as long to find
LEAST_NET_SIGNAL = 0.8  # a magnitude image's sum, as a share of that of its absolute values


@takes_device_arrays
def correct(
    scan: ImageLike,
    *,
    reverse: ImageLike | None = None,
    anatomy: ImageLike | None = None,
    phase_encoding: str | None = None,
    readout_time: float | None = None,
    gradients: GradientsLike = None,
    threads: int | None = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Correction:
    """Correct a diffusion scan, an fMRI series or one volume.

    Each volume's motion is found, and for diffusion its eddy currents. The distortion is found
    where there is a `reverse`, an `anatomy`, or both.

    reverse: a scan on the same grid, with the opposite phase encoding.
    anatomy: an undistorted image of the same subject, in any contrast, stripped or not.
    phase_encoding: 'i', 'j', 'k', 'i-', 'j-' or 'k-'; by default from the scan's BIDS sidecar.
    readout_time: the total one in seconds, for the field map; by default from the sidecar.
    gradients: as in `varimg.peaks`; by default the table in or beside the scan, if it has one.
    threads, device, progress: as in `varimg.register`.

    Raises `InputError` for an input that cannot be used.

    A series of 2 mm voxels, in whose last volume the head has moved by one of them:

    >>> import numpy as np, varimg
    >>> from scipy.ndimage import gaussian_filter
    >>> head = gaussian_filter(np.pad(np.random.default_rng(0).random((16, 16, 16)), 4), 1)
    >>> series = np.stack([head, head, np.roll(head, 1, axis=0)], axis=-1)
    >>> correction = varimg.correct((series, np.diag([2, 2, 2, 1])))
    >>> print(f"{correction.motion[2, 0, 3]:.1f} mm to the right")
    2.0 mm to the right
    """
    inputs = {"scan": scan, "reverse": reverse, "anatomy": anatomy}
    options = {"phase_encoding": phase_encoding, "readout_time": readout_time}
    with running("correct", inputs, {}, options, (threads, device)) as job:
        stated = Acquisition.read(scan, "the scan", gradients)
        own, opposite = stated.told(phase_encoding, readout_time), None
        if reverse is not None:
            opposite = Acquisition.read(reverse, "the reversed scan")
            own = own.opposite_to(opposite)
        distorted = reverse is not None or anatomy is not None
        _check_enough(own, distorted=distorted)
        image = None if anatomy is None else _read_anatomy(anatomy, own)
        show, count = progress or no_progress, own.series.count
        share = count / (count + DISTORTION_COST * distorted)  # the motion's, of the whole work

        motion = find_motion(
            own.series,
            own.gradients,
            own.phase,
            own.encoding.slice_axis,
            lambda stage, done: show(stage, share * done),
        )
        check_varies(motion.baseline, "")
        distortion = None
        if distorted:
            assert own.phase is not None
            distortion = find_distortion(
                motion.baseline,
                own.phase,
                _reverse_of(opposite, stated, motion) if opposite else None,
                image,
                lambda stage, done: show(stage, share + (1 - share) * done),
            )
        job = replace(job, files=(*job.files, *own.files, *(opposite.files if opposite else ())))
        return Correction(job, own, motion, distortion, image)


def _check_enough(scan: Acquisition, *, distorted: bool) -> None:
    name, way_out = scan.series.name, "Give --phase-encoding (in Python, phase_encoding=)."
    if distorted and scan.phase is None:
        raise InputError(
            f"{name} has no phase encoding direction in a BIDS sidecar, and its distortion lies "
            f"along that axis. {way_out}"
        )
    if scan.phase is None and scan.gradients and scan.gradients.weighted.any():
        warn(
            f"{name} has no phase encoding direction in a BIDS sidecar, so its motion is corrected "
            f"but not its eddy currents. {way_out}"
        )
    if scan.series.count == 1 and not distorted:
        warn(f"{name} is one volume, so without --reverse or --anatomy it stays as it is.")


def _read_anatomy(source: ImageLike, scan: Acquisition) -> Image:
    image = in_dimension(read_image(source, "the anatomy"), 3, scan.series.name)
    if min(image.grid.shape) == 1:
        raise InputError(f"{image.name} is a single slice, but the anatomy must be a volume.")
    grey = known_grey(image, None, "")
    check_varies(grey, "")
    return grey


def _reverse_of(opposite: Acquisition, scan: Acquisition, motion: Motion) -> Reverse:
    """The mean of its volumes of the lowest b. The first is expected where the scan's first is."""
    found = find_motion(opposite.baseline(), slice_axis=opposite.encoding.slice_axis)
    mean, baseline = found.baseline, motion.baseline
    check_varies(mean, "")
    for image in (baseline, mean):
        if not np.nansum(image.values) > LEAST_NET_SIGNAL * np.nansum(np.abs(image.values)):
            raise InputError(
                f"{image.name} is not a magnitude image: much of it is below 0. A reversed pair is "
                "matched by its signal."
            )
    if np.array_equal(mean.values, baseline.values, equal_nan=True):
        raise InputError(
            f"{mean.name} holds the same image as {baseline.name}. A reversed scan must have the "
            "opposite phase encoding direction."
        )
    own, other = scan.encoding.readout_time, opposite.encoding.readout_time
    start = found.to_baseline @ np.linalg.inv(motion.to_baseline)
    return Reverse(mean, other / own if own and other else 1.0, start)
