"""What every registration returns, and the folder that it is saved as."""

import json
import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

from varimg.align.outcome import Alignment
from varimg.api.evidence.base import Sides
from varimg.api.grid_outputs import Warped, write_on_grids
from varimg.api.hardware import using
from varimg.api.job import Job
from varimg.api.loading import NATIVE_NAME
from varimg.api.transform import Transform
from varimg.api.warping import warn_of_folds
from varimg.errors import noting_warnings, warn, warnings_so_far
from varimg.grid import Grid
from varimg.io.faults import PathLike
from varimg.io.output import output_folder
from varimg.io.shapes import FREESURFER, SUFFIXES
from varimg.io.transforms.field_file import Task
from varimg.io.transforms.itk import write_affine
from varimg.io.transforms.native import write_native
from varimg.kernels import selection
from varimg.report import RECORD_NAME, RECORD_VERSION, REPORT_NAME, THUMBNAIL_NAME
from varimg.report.scene import Scene
from varimg.settings import OMISSIBLE, check_choice
from varimg.warp.jacobian import VolumeChange, inverse_errors, volume_change
from varimg.warp.sampling import Displacement

_log = logging.getLogger("varimg")
# Whatever a registration may write. With `force`, those that a new result lacks are removed.
RESULT_NAMES = (
    RECORD_NAME,
    NATIVE_NAME,
    REPORT_NAME,
    THUMBNAIL_NAME,
    "affine.mat",
    "warp.nii.gz",
    "inverse_warp.nii.gz",
    "warped.nii.gz",
    "warped.png",
    "warped.bval",
    "warped.bvec",
)


class Result:
    """A finished registration.

    `transform` is the whole map and `affine` its affine part. `warped` is the moving input in the
    fixed space. `summary` is what `save` writes as registration.json, less its list of `files`.

    >>> import numpy as np, varimg
    >>> from skimage import data
    >>> picture = data.camera()[::4, ::4]
    >>> result = varimg.register((picture, np.eye(3)), (picture[4:], np.eye(3)), quality="fast")
    >>> warped, affine = result.warped
    >>> warped.shape, result.summary["jacobian"]["folded_voxels"]
    ((128, 128), 0)
    >>> result.save("out", omit=["inverse_warp"])
    >>> varimg.load_transform("out")
    <varimg.Transform, 2D, deformable>
    """

    def __init__(
        self,
        job: Job,
        alignment: Alignment,
        fixed: Grid | None,
        moving: Grid | None,
        warped: Warped,
        scene: Scene,
        evidence: Sequence[Sides[Any]] = (),
    ) -> None:
        self.transform = Transform(alignment.map, fixed, moving)
        self.affine = Transform(alignment.affine, fixed, moving)
        self._job, self._alignment, self._warped = job, alignment, warped
        self._scene, self._quality = scene, scene.judge(alignment)
        self._evidence = evidence if alignment.evidence else ()
        self._asked, self._device = selection.asked(), selection.used()
        self._seconds = time.perf_counter() - job.began
        self._checks: dict[str, Any] | None = None
        for item, found in zip(self._evidence, alignment.evidence, strict=True):
            if not found.weight:
                _log.info("%s and %s agree no better than noise, and do not count.", *item.names)
        if self._quality.poor:
            warn(self._quality.warning(*scene.names))
        self._warnings = warnings_so_far()

    def __repr__(self) -> str:
        return f"<varimg.Result of {self._job.command}, {self._seconds:.1f} s>"

    @cached_property
    def warped(self) -> Any:
        with self._hardware():
            return self._warped.get(self.transform._map, self.transform._fixed_grid)

    @property
    def summary(self) -> dict[str, Any]:
        job = self._job
        if self._checks is None:
            with noting_warnings(self._warnings), self._hardware():
                grid = self.transform._fixed_grid
                self._check(
                    volume_change(Displacement(self.transform._map, grid)) if grid else None
                )
        return {
            "format": "varimg-registration",
            "version": RECORD_VERSION,
            **job.record(self._asked, self._device),
            "choices": self._alignment.choices,
            "evidence": self._weighed,
            "levels": [asdict(level) for level in self._alignment.levels],
            **(self._checks or {}),
            "quality": {"score": self._quality.score, "poor": self._quality.poor},
            "warnings": list(self._warnings),
            "seconds": self._seconds,
        }

    def save(
        self,
        folder: PathLike,
        *,
        force: bool = False,
        report: bool = True,
        omit: Sequence[str] = (),
    ) -> None:
        """Write what the command writes. `force` replaces an earlier result.

        `omit` names outputs to leave out, of 'warped', 'warp', 'inverse_warp' and 'report', which
        is report.html and thumbnail.png. `report=False` leaves out that one too.
        """
        with result_folder(folder, force=force, inputs=self._job.files) as staging:
            write_result(self, staging, report=report, omit=omit)

    def _hardware(self) -> AbstractContextManager[None]:
        """The job's. Where it was not worth starting a GPU for, neither are its outputs."""
        return using(self._job.threads, "cpu" if self._device == "cpu" else self._asked)

    @cached_property
    def _weighed(self) -> list[dict[str, Any]]:
        """Where there is further evidence, an entry for each item, the main pair first."""
        return [
            {
                "kind": item.kind,
                "fixed": item.names[0],
                "moving": item.names[1],
                "weight": round(found.weight, 3),
                "agreement": {"before": round(found.before, 3), "after": round(found.after, 3)},
                **item.facts,
                **item.measures(self._alignment.map),
            }
            for item, found in zip(self._evidence, self._alignment.evidence, strict=True)
        ]

    def _check(self, change: VolumeChange | None) -> None:
        """`change` is that over the fixed grid, if there is one."""
        self._checks = {}
        if change is None:
            return
        assert self.transform._fixed_grid is not None
        errors = inverse_errors(self.transform._map, self.transform._fixed_grid)
        least, most = sorted(change.sign * end for end in (change.least, change.most))
        self._checks = {
            "jacobian": {"min": least, "max": most, "folded_voxels": warn_of_folds(change)},
            "inverse_error_voxels": {"mean": float(errors.mean()), "max": float(errors.max())},
        }


def result_folder(
    folder: PathLike, *, force: bool, inputs: Iterable[object], more: Iterable[str] = ()
) -> AbstractContextManager[Path]:
    """Claim OUT, and yield where `write_result` should write. `more` are further files' names."""
    names = chain(RESULT_NAMES, more, _recorded_names(Path(folder)))
    return output_folder(folder, names, force=force, inputs=inputs)


def _recorded_names(folder: Path) -> Iterator[str]:
    """The files of the result in `folder`, by its own record. Nothing outside it can be named."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):  # no usable record
        record = json.loads((folder / RECORD_NAME).read_bytes())
        if "files" in record:
            listed = list(record["files"])
        elif record["command"] == "register-shapes":  # an older record has no list
            suffix = Path(record["inputs"]["moving"]).suffix.lower()
            listed = [f"warped{suffix if suffix in SUFFIXES else FREESURFER}"]
        else:
            return
        yield from (
            file.name for file in folder.iterdir() if file.is_file() and file.name in listed
        )


def write_result(
    result: Result,
    folder: Path,
    *,
    report: bool = True,
    omit: Iterable[str] = (),
    command: str = "",
) -> None:
    """Write every output straight into `folder`. A field is written where its grid is known.

    `omit` names outputs to leave out. `command` is the command line, if there was one.
    """
    began, wanted = time.perf_counter(), _wanted(omit, report=report)
    found, scene, drawings = result._alignment, result._scene, []

    def draw_report(entries: list[dict[str, Any]]) -> None:
        from varimg.report.single import draw

        further = [item.exhibit() for item in result._evidence[1:]]
        drawings.append(draw(scene, found, entries, further))

    def write_transforms() -> None:
        transform = result.transform
        write_native(folder / NATIVE_NAME, found.map, transform._fixed_grid, transform._moving_grid)
        write_affine(folder / "affine.mat", found.affine)

    with noting_warnings(result._warnings), result._hardware():
        beside: list[Task] = [write_transforms]
        if "report" in wanted:
            beside.insert(0, partial(draw_report, result._weighed))
        result._check(write_on_grids(folder, result.transform, result._warped, wanted, beside))
        summary = result.summary
        summary["seconds"] += time.perf_counter() - began
        if drawings:
            from varimg.report.single import write_report

            write_report(folder, scene, found, result._quality, summary, command, *drawings)
    summary["seconds"] = result._seconds + time.perf_counter() - began
    summary["files"] = sorted({RECORD_NAME, *(file.name for file in folder.iterdir())})
    text = json.dumps(summary, indent=1, default=lambda value: value.tolist())
    (folder / RECORD_NAME).write_text(text + "\n", encoding="ascii")


def _wanted(omit: Iterable[str], *, report: bool) -> set[str]:
    names = [omit] if isinstance(omit, str) else list(omit)
    for name in names:
        check_choice("omit", name, OMISSIBLE)
    return set(OMISSIBLE).difference(names, () if report else ["report"])
