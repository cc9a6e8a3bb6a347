"""The page of one registration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from varimg.align.outcome import Alignment, Level
from varimg.report import REPORT_NAME, THUMBNAIL_NAME
from varimg.report.drawing import thumbnail
from varimg.report.evidence import evidence_section
from varimg.report.markup import Markup, facts, file_name, page, tag
from varimg.report.panels import pictures
from varimg.report.quality import Quality
from varimg.report.scene import Exhibit, Scene


@dataclass(frozen=True)
class Drawings:
    """All that takes time in a report: the sections with pictures, and the thumbnail's PNG."""

    sections: list[Markup]
    thumbnail: bytes


def draw(
    scene: Scene, found: Alignment, entries: Sequence[Mapping[str, Any]], further: Sequence[Exhibit]
) -> Drawings:
    """`entries` are the record's `evidence`, of the main pair and then of the `further` items."""
    views = scene.views(found.map)
    sections = pictures(views, found, scene.map_samples)
    if further:
        sections.append(evidence_section(entries, further, found.map, views))
    return Drawings(sections, thumbnail(views))


def write_report(
    folder: Path,
    scene: Scene,
    found: Alignment,
    quality: Quality,
    record: Mapping[str, Any],
    command: str,
    drawings: Drawings,
) -> None:
    """Write the page and the thumbnail. `record` is what registration.json holds."""
    fixed, moving = map(file_name, scene.names)
    heading = tag(
        "div",
        tag("p", f"varimg {record['command']}", class_="kicker"),
        tag("h1", moving, tag("span", " onto "), fixed),
    )
    body = [
        tag("header", heading, _verdict(quality)),
        *(tag("p", warning, class_="warning", role="alert") for warning in record["warnings"]),
        _figures(quality, record),
        *drawings.sections,
        tag(
            "section",
            tag("h2", "Convergence"),
            tag("div", *map(_curve, found.levels), class_="curves"),
            tag("p", "The energy of each stage step by step, each on its own scale.", class_="key"),
            id="convergence",
        ),
        provenance(record, command),
    ]
    (folder / REPORT_NAME).write_bytes(page(f"{moving} onto {fixed}", body, controls=True))
    (folder / THUMBNAIL_NAME).write_bytes(drawings.thumbnail)


def _verdict(quality: Quality) -> Markup:
    status = "poor" if quality.poor else "ok"
    return tag(
        "div",
        tag("b", f"{quality.score:.2f}", id="score"),
        tag("span", status, class_=f"pill {status}"),
        tag("small", f"Quality score; under {quality.least} is poor"),
        class_="verdict",
    )


def _figures(quality: Quality, record: Mapping[str, Any]) -> Markup:
    rows = {"Agreement": f"{quality.agreement:.2f}", "By chance": f"{quality.chance:.2f}"}
    if quality.overlap is not None:
        rows["Overlap"] = f"{quality.overlap:.0%}"
    if quality.strain is not None:
        rows["Strain"] = f"{quality.strain:.2f}"
    if jacobian := record.get("jacobian"):
        rows["Jacobian"] = f"{jacobian['min']:.2g} to {jacobian['max']:.3g}"
        rows["Folded voxels"] = f"{jacobian['folded_voxels']:,}"
    rows["Seconds"] = f"{record['seconds']:.1f}"
    tiles = (tag("div", tag("dt", name), tag("dd", value)) for name, value in rows.items())
    return tag("dl", *tiles, class_="figures")


def _curve(level: Level) -> Markup:
    energies = np.array(level.energies)
    energies = energies[np.isfinite(energies)]
    line, about = None, "no step"
    if len(energies) > 1:
        across = np.linspace(0, 100, len(energies))
        down = 40 * (energies.max() - energies) / (np.ptp(energies) or 1)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))
        line = tag("polyline", points=points)
        change = (energies[-1] - energies[0]) / (abs(energies[0]) or 1)
        about = f"{change:+.1%} in {len(energies) - 1} steps"
    return tag(
        "div",
        tag("h3", f"{level.name}, scale {level.scale:.3g}"),
        tag("svg", line, viewBox="-2 -2 104 44", preserveAspectRatio="none"),
        tag("small", about),
    )


def provenance(record: Mapping[str, Any], command: str) -> Markup:
    titles = {
        "inputs": "Inputs",
        "settings": "Settings",
        "choices": "Chosen from the data",
        "versions": "Versions",
    }
    tables = (
        tag("div", tag("h3", title), facts({k: _plain(v) for k, v in record[key].items()}))
        for key, title in titles.items()
        if record[key]
    )
    call = f"varimg.{record['command'].replace('-', '_')}(…)  # in Python, with what is below"
    shown = tag("pre", command or call, id="command")
    return tag("section", tag("h2", "Run"), shown, tag("div", *tables, class_="tables"), id="run")


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_plain(item)}" for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_plain, value)) or "–"
    if isinstance(value, float | np.floating):
        return f"{value:.4g}"
    return "–" if value is None else str(value)
