"""What `correct` returns, and the folder that it is saved as."""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from varimg.align.series.distortion import Distortion
from varimg.align.series.motion import Motion
from varimg.api.acquisition import Acquisition
from varimg.api.hardware import using
from varimg.api.job import Job
from varimg.api.transform import Transform
from varimg.api.warping import warn_of_folds
from varimg.errors import listed, noting_warnings, warn, warnings_so_far
from varimg.grid import Array, Image
from varimg.io.faults import PathLike
from varimg.io.images import to_user, write_image
from varimg.io.images.series import write_series
from varimg.io.images.source import SourceImage
from varimg.io.output import output_folder
from varimg.io.tables import motion as motion_table
from varimg.io.tables.gradients import fsl_axes, write_fsl_table
from varimg.io.transforms.itk import field_grid, write_affine, write_affines, write_field
from varimg.kernels import selection
from varimg.maps.base import AffineMap, Chain
from varimg.report import REPORT_NAME
from varimg.warp.sampling import sample
from varimg.warp.series import SeriesWarp

RECORD_NAME, RECORD_VERSION = "correction.json", 1
# Whatever a correction may write. With `force`, those that a new one lacks are removed.
NAMES = (
    RECORD_NAME,
    REPORT_NAME,
    "corrected.nii.gz",
    "corrected.bval",
    "corrected.bvec",
    "motion.txt",
    "motion.tsv",
    "warp.nii.gz",
    "fieldmap.nii.gz",
    "to_anatomy.mat",
)
# Agreements after the correction, under which the other scan is doubted. A true pair has over 0.98,
# the same subject's anatomy over 0.6 in simulations, and another's that is misplaced 0.2.
LEAST_AGREEMENT = {"reverse": 0.9, "anatomy": 0.25}


class Correction:
    """A finished correction. The scan is resampled only when it is asked for, or saved.

    `motion` (V, 4, 4) takes the first volume's RAS points to each volume's, eddy currents included.
    `warp` takes corrected points to the first volume's distorted ones. `to_anatomy` is the rigid
    transform with the anatomy as its fixed side, or None. `flagged` are the numbers, from 0, of the
    volumes that could not be matched or have slices of lost signal.

    >>> import numpy as np, varimg
    >>> from scipy.ndimage import gaussian_filter
    >>> head = gaussian_filter(np.pad(np.random.default_rng(0).random((16, 16, 16)), 4), 1)
    >>> series = np.stack([head, head, np.roll(head, 1, axis=0)], axis=-1)
    >>> correction = varimg.correct((series, np.eye(4)))
    >>> still, affine = correction.corrected
    >>> np.allclose(still[..., 2], head, atol=0.01), correction.flagged
    (True, ())
    >>> correction.save("still")
    """

    def __init__(
        self,
        job: Job,
        scan: Acquisition,
        motion: Motion,
        distortion: Distortion | None,
        anatomy: Image | None,
    ) -> None:
        grid = scan.series.grid
        self._job, self._scan, self._found, self._distortion = job, scan, motion, distortion
        self._warp = SeriesWarp(grid, motion.whole)
        self._flags = motion.unmatched | motion.lost.any(axis=1)
        self._parameters = motion_table.parameters(motion.rigid, grid.centre)
        self.motion: Array = motion.whole @ np.linalg.inv(motion.whole[0])
        self.flagged: tuple[int, ...] = tuple(np.flatnonzero(self._flags).tolist())
        self.to_anatomy: Transform | None = None
        self._anatomy: Image | None = None
        if distortion:
            self._warp = _with_field(self._warp, distortion, motion, scan.encoding.axis or 0)
        if distortion and anatomy:
            back = np.linalg.inv(distortion.rigid["anatomy"].matrix @ motion.to_baseline)
            self.to_anatomy = Transform(AffineMap(back), anatomy.grid, grid)
            placed = replace(anatomy.grid, affine=back @ anatomy.grid.affine)
            self._anatomy = Image(anatomy.values, placed, anatomy.name)
        self._folded = warn_of_folds(self._warp.stretch)
        self._warn()
        self._asked, self._device = selection.asked(), selection.used()
        self._seconds, self._warnings = time.perf_counter() - job.began, warnings_so_far()

    def __repr__(self) -> str:
        return f"<varimg.Correction of {len(self.motion)} volumes, {self._seconds:.1f} s>"

    @cached_property
    def warp(self) -> Transform:
        return Transform(self._warp.field(0), self._warp.grid, self._warp.grid)

    @cached_property
    def corrected(self) -> Any:
        """The whole corrected scan, in memory. A file's is a nibabel image."""
        like = self._scan.image
        values = np.empty((*like.grid.shape, len(self.motion)), np.float32, "F")
        with using(self._job.threads, self._asked):
            for number, (_, volume) in enumerate(self._warp.corrected(self._scan.series)):
                values[..., number] = volume
        return to_user(like.holding(values if like.volume_shape else values[..., 0], like.grid))

    @property
    def gradients(self) -> tuple[Array, Array] | None:
        """The corrected scan's b-values (V,) and its directions (V, 3) in FSL's frame, if any."""
        if (table := self._scan.gradients) is None:
            return None
        in_head = np.einsum("vji,vj->vi", self._found.rigid[:, :3, :3], table.directions)
        return table.bvals.copy(), in_head @ fsl_axes(self._warp.grid)

    @property
    def fieldmap(self) -> Any:
        """The off-resonance in Hz at the corrected points; None if it is not known."""
        image = self._fieldmap()
        return image and to_user(image)

    @property
    def summary(self) -> dict[str, Any]:
        """What `save` writes as correction.json, less its list of `files`."""
        job, found, encoding = self._job, self._found, self._scan.encoding
        steps, table = (
            motion_table.framewise_displacement(self._parameters)[1:],
            self._scan.gradients,
        )
        eddies = bool(table and table.weighted.any() and encoding.axis is not None)
        return {
            "format": "varimg-correction",
            "version": RECORD_VERSION,
            **job.record(self._asked, self._device),
            "choices": {
                "phase_encoding": encoding.direction,
                "readout_time": encoding.readout_time,
                "eddy_currents": eddies,
            },
            "volumes": len(self.motion),
            "framewise_displacement": {
                "mean": float(steps.mean()) if len(steps) else 0.0,
                "max": float(steps.max(initial=0)),
            },
            "agreements": found.agreements.round(3).tolist(),
            "flagged": [
                {
                    "volume": number,
                    "unmatched": bool(found.unmatched[number]),
                    "lost_slices": np.flatnonzero(found.lost[number]).tolist(),
                }
                for number in self.flagged
            ],
            "distortion": self._distortion and self._about(self._distortion),
            "jacobian": {
                "min": float(self._warp.stretch.min()),
                "max": float(self._warp.stretch.max()),
                "folded_voxels": self._folded,
            },
            "warnings": list(self._warnings),
            "seconds": self._seconds,
        }

    def save(self, folder: PathLike, *, force: bool = False, report: bool = True) -> None:
        """Write what the command writes, a few volumes at a time. `force` replaces a result."""
        with correction_folder(folder, force=force, inputs=self._job.files) as staging:
            write_correction(self, staging, report=report)

    def _fieldmap(self) -> SourceImage | None:
        encoding, shifts = self._scan.encoding, self._warp.shifts
        if shifts is None or not (encoding.sign and encoding.readout_time):
            return None
        hertz = shifts * np.float32(encoding.sign / encoding.readout_time)
        return SourceImage(hertz, self._warp.grid, form=self._scan.image.form)

    def _about(self, distortion: Distortion) -> dict[str, Any]:
        assert self._warp.shifts is not None
        voxel = self._warp.grid.spacing[self._warp.axis]
        return {
            "largest_mm": float(voxel * np.abs(self._warp.shifts).max()),
            "agreement": {
                role: {"before": round(before, 3), "after": round(after, 3)}
                for role, (before, after) in distortion.agreements.items()
            },
            "levels": [asdict(level) for level in distortion.levels],
        }

    def _warn(self) -> None:
        name, found = self._scan.series.name, self._found
        faults = {
            "could not be matched, and have a neighbour's motion": found.unmatched,
            "have slices of lost signal": found.lost.any(axis=1) & ~found.unmatched,
        }
        for fault, marks in faults.items():
            if numbers := [str(number) for number in np.flatnonzero(marks)]:
                warn(f"{name} has volumes that {fault}: {listed(numbers)} (from 0).")
        for role, (_, after) in self._distortion.agreements.items() if self._distortion else ():
            if not after >= LEAST_AGREEMENT[role]:
                doubt = "the same subject" + " and contrast" * (role == "reverse")
                warn(
                    f"{self._job.inputs[role]} agrees poorly with the corrected {name} "
                    f"({after:.2f}), so the distortion may be wrong. Is it of {doubt}?"
                )


def _with_field(warp: SeriesWarp, found: Distortion, motion: Motion, axis: int) -> SeriesWarp:
    """The field moves with the head, from where the baseline has it to the first volume's place."""
    grid, step = warp.grid, warp.grid.affine[:3, axis]
    there = AffineMap(motion.to_baseline)
    field = sample(Chain((there, found.map, AffineMap(np.linalg.inv(there.matrix)))), grid)
    per_voxel = (step / (step @ step)) @ there.matrix[:3, :3]
    shifts = per_voxel.astype(np.float32) @ field.planes.reshape(3, -1)
    return replace(warp, axis=axis, shifts=shifts.reshape(grid.shape, order="F"))


def correction_folder(
    folder: PathLike, *, force: bool, inputs: Iterable[object]
) -> AbstractContextManager[Path]:
    """Claim OUT, and yield where `write_correction` should write."""
    return output_folder(folder, NAMES, force=force, inputs=inputs)


def write_correction(
    result: Correction, folder: Path, *, report: bool = True, command: str = ""
) -> None:
    """Write every output straight into `folder`. `command` is the command line, if any."""
    began, scan, warp = time.perf_counter(), result._scan, result._warp
    shown = _shown_volumes(result)
    kept: dict[int, tuple[Image, Array]] = {}

    def volumes() -> Iterator[Array]:
        for number, pair in enumerate(warp.corrected(scan.series)):
            if number in shown.values():
                kept[number] = pair
            yield pair[1]

    with noting_warnings(result._warnings), using(result._job.threads, result._asked):
        write_series(folder / "corrected.nii.gz", scan.image, volumes())
        if table := result.gradients:
            write_fsl_table(folder / "corrected.nii.gz", *table)
        write_affines(folder / "motion.txt", [AffineMap(matrix) for matrix in result.motion])
        motion_table.write_motion_table(folder / "motion.tsv", result._parameters, result._flags)
        write_field(folder / "warp.nii.gz", sample(result.warp._map, field_grid(warp.grid)))
        if fieldmap := result._fieldmap():
            write_image(folder / "fieldmap.nii.gz", fieldmap)
        if result.to_anatomy:
            write_affine(folder / "to_anatomy.mat", AffineMap(result.to_anatomy.matrix))
        summary = result.summary
        summary["seconds"] += time.perf_counter() - began
        if report:
            from varimg.report.correction import Shown, write_report

            rows = [
                Shown(title, kept[k][0], result.warp._map, AffineMap(result.motion[k]))
                for title, k in shown.items()
            ]
            first, corrected = kept[next(iter(shown.values()))]
            outlined = result._anatomy or replace(first, values=corrected)
            traces = result._parameters, motion_table.framewise_displacement(result._parameters)
            write_report(folder, summary, command, traces, outlined, rows)
    summary["seconds"] = result._seconds + time.perf_counter() - began
    summary["files"] = sorted({RECORD_NAME, *(file.name for file in folder.iterdir())})
    text = json.dumps(summary, indent=1, default=lambda value: value.tolist())
    (folder / RECORD_NAME).write_text(text + "\n", encoding="ascii")


def _shown_volumes(result: Correction) -> dict[str, int]:
    """By their titles in the report: a sound volume of the lowest b, and the one furthest off."""
    sound, table = ~result._found.unmatched, result._scan.gradients
    first = int(np.argmax(2 * sound + (table.baseline if table else 0)))
    offsets = np.abs(result._parameters) @ np.repeat([1, motion_table.HEAD_RADIUS], 3)
    furthest = int(np.argmax(np.where(sound, offsets, -1)))
    shown = {f"Volume {first}": first}
    return shown if furthest == first else {**shown, f"Volume {furthest}, moved most": furthest}
