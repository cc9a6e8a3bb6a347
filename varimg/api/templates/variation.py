"""How a group's shapes vary about their template: at each vertex, and as principal modes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from varimg.align.group.shapes import ShapeSpace, principal_components
from varimg.api.evidence.shapes import figure_of
from varimg.api.shape import Shape, warped_shape, write_shape
from varimg.api.templates.builder import Builder
from varimg.grid import Array
from varimg.maps.base import Inverse
from varimg.report import rounds as pictures
from varimg.report.group import write_numbers
from varimg.report.markup import Markup

MODES, DEVIATIONS = 5, 2.0  # so many modes are written, at so many standard deviations each way
SCORES = "scores.tsv"
_WAYS = {"minus": (-1, pictures.BLUE), "plus": (1, pictures.ORANGE)}


@dataclass(frozen=True)
class Variation:
    """`template` has a shape for each column. `unknowns` gives a subject's geodesic in the `space`.

    Only the `members` count, but every subject gets its scores.
    """

    builder: Builder
    template: dict[int, Shape]
    space: ShapeSpace
    unknowns: Callable[[int], Array]
    members: list[int]

    def write_displacements(self, folder: Path) -> None:
        """Each vertex's root mean square, in mm."""
        squares = {k: np.zeros(len(shape.vertices)) for k, shape in self.template.items()}
        for index in self.members:
            geodesic = self.space.geodesic(self.unknowns(index))
            for k, shape in self.template.items():
                points = shape.vertices[:, : self.space.space.ndim]
                squares[k] += ((geodesic.forward(points) - points) ** 2).sum(axis=1)
        for k, total in squares.items():
            lengths = np.sqrt(total / len(self.members))
            rows = {str(vertex): [length] for vertex, length in enumerate(lengths)}
            name = _displacements_name(self.builder, k)
            write_numbers(folder / name, ["vertex", "displacement"], rows)

    def write_modes(self, folder: Path) -> tuple[dict[str, Any], list[Markup]]:
        """The scores and the first modes. Returns their part of the record, and of the report."""
        names = [subject.name for subject in self.builder.study.subjects]
        products = self.space.products(self.unknowns, len(names))
        scores, variances, weights = principal_components(products, self.members)
        headings = ["label", *(f"mode{k + 1}" for k in range(len(variances)))]
        rows = dict(sorted(zip(names, scores.tolist(), strict=True)))
        write_numbers(folder / SCORES, headings, rows)

        steps = DEVIATIONS * np.sqrt(variances[:MODES]) * weights[:, :MODES]
        ends: Any = sum(np.outer(steps[k], self.unknowns(k)) for k in self.members)
        shares = variances / (variances.sum() or 1)
        portraits = {
            f"Mode {k + 1}: {shares[k]:.0%} of the variance": self._write_mode(folder, k, unknowns)
            for k, unknowns in enumerate(ends)
        }
        key = (
            f"The template shot {DEVIATIONS:g} standard deviations back (blue) and forth (orange)."
        )
        modes = [
            {"deviation": variance**0.5, "share": share}
            for variance, share in zip(variances.tolist(), shares.tolist(), strict=True)
        ]
        return {"modes": modes}, [pictures.section("Modes", key, portraits)] if portraits else []

    def _write_mode(self, folder: Path, mode: int, unknowns: Array) -> Array:
        """The template shot both ways. Returns the picture of all three."""
        groups = [(list(map(figure_of, self.template.values())), pictures.FAINT)]
        for way, (sign, colour) in _WAYS.items():
            back = Inverse(self.space.geodesic(sign * unknowns))
            shapes = {k: warped_shape(shape, back, None) for k, shape in self.template.items()}
            for k, shape in shapes.items():
                write_shape(folder / _mode_name(self.builder, k, mode, way), shape)
            groups.append((list(map(figure_of, shapes.values())), colour))
        return pictures.shapes_portrait(*groups)


def file_names(builder: Builder, columns: Iterable[int]) -> list[str]:
    """All that a `Variation` may write."""
    names = [SCORES]
    for k in columns:
        names.append(_displacements_name(builder, k))
        names += [_mode_name(builder, k, mode, way) for mode in range(MODES) for way in _WAYS]
    return names


def _displacements_name(builder: Builder, column: int) -> str:
    return f"variability_displacement{builder.heading(column)}.tsv"


def _mode_name(builder: Builder, column: int, mode: int, way: str) -> str:
    return builder.file_name(column, f"mode{mode + 1}_{way}")
