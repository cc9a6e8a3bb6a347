"""The diffusion workflow's first step, if it is asked for: correct each scan."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from varimg.errors import InputError, warn
from varimg.io.faults import existing_file
from varimg.io.sidecars import Sidecars
from varimg.pipelines.bids import Dataset, Source, entities, nearest_t1w
from varimg.pipelines.interfaces.correct import FINDINGS, Correct
from varimg.pipelines.outcomes import folder_of
from varimg.pipelines.plan import Plan, Port
from varimg.pipelines.publish import Target


def correction_step(plan: Plan, dataset: Dataset, scan: Source, name: str) -> Any:
    """Its distortion comes from a reversed scan, or else from its subject's T1w, if it has one."""
    images, other = [existing_file(scan.path)], {}
    if Sidecars.of(scan.path).phase()[0] is not None:
        t1ws = dataset.scans(entities(scan.path)["sub"], "T1w")
        if reverse := reversed_scan(dataset, scan):
            other = {"reverse": existing_file(reverse)}
        elif t1ws:
            other = {"anatomy": existing_file(nearest_t1w(scan, t1ws).path)}
    further = [("images", [other["anatomy"]])] if "anatomy" in other else []
    inputs = {"scan": scan.path, "gradients": dataset.gradients(scan), **other}
    return plan.step(name, Correct(), images, further, **inputs)


def publish_correction(plan: Plan, scan: Source, node: Any) -> None:
    label = scan.name("dwi", desc="preproc")
    image = scan.image(label, "Corrected by varimg correct.")
    files: list[tuple[Port | Path, Target]] = [((node, "corrected"), image)]
    files += [((node, k), Target(image.path.with_name(f"{label}.{k}"))) for k in ("bval", "bvec")]
    folder = folder_of(scan.out, label)
    files += [((node, port), Target(folder / name)) for port, name in FINDINGS.items()]
    plan.publish(label, files)


def reversed_scan(dataset: Dataset, scan: Source) -> Path | None:
    """The scan of the opposite phase encoding that `B0FieldSource`, or else `IntendedFor`, gives.

    Of several, it is one from the scan's own session, and a field map rather than a whole scan.
    """
    own, session = Sidecars.of(scan.path), entities(scan.path).get("ses")
    (axis, sign), sources = own.phase(), own.names("B0FieldSource")
    relative = scan.path.relative_to(scan.root)
    addresses = {f"bids::{relative.as_posix()}", Path(*relative.parts[1:]).as_posix()}
    ranked, named = [], False
    for path, other, phase in _echo_planar(dataset, scan):
        by_identifier = bool(sources & other.names("B0FieldIdentifier"))
        if by_identifier or addresses & other.names("IntendedFor"):
            named = True
            if sign and phase == (axis, -sign):
                elsewhere = entities(path).get("ses") != session
                ranked.append((elsewhere, not by_identifier, path.parent.name != "fmap", path))
    if not ranked and (named or sources):
        warn(f"{scan.path} has no scan of the opposite phase encoding among its field maps.")
    return min(ranked)[-1] if ranked else None


def _echo_planar(
    dataset: Dataset, scan: Source
) -> Iterator[tuple[Path, Sidecars, tuple[int | None, int | None]]]:
    """The subject's other scans that could be a reverse, with their sidecars and phase."""
    for suffix in ("epi", "dwi", "sbref"):
        for other in dataset.scans(entities(scan.path)["sub"], suffix, ("fmap", "dwi")):
            try:
                sidecars = Sidecars.of(other.path)
                phase = sidecars.phase()
            except InputError as error:
                warn(f"{error} {other.path.name} is not used as a field map.")
            else:
                if other != scan:
                    yield other.path, sidecars, phase
