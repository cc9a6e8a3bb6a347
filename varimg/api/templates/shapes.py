"""A template of shapes: one subject's meshes, shot along the mean momenta until those vanish."""

from collections.abc import Callable
from dataclasses import asdict, astuple, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from varimg.align.evidence.shapes.scales import MARGIN
from varimg.align.group.centre import linear_centring
from varimg.align.group.shapes import (
    KERNEL,
    ShapeSpace,
    rigid_between,
    rigid_part,
)
from varimg.align.outcome import Alignment
from varimg.align.plan.single import Scales
from varimg.api.evidence.shapes import comparable, figure_of
from varimg.api.job import Job
from varimg.api.result import Result
from varimg.api.shape import Shape, derivative_step, warped_shape, write_shape
from varimg.api.shapes import WarpedShape, figures_of
from varimg.api.templates import variation
from varimg.api.templates.builder import Builder, Entry, levels_from
from varimg.api.templates.study import Study
from varimg.api.templates.work import Work
from varimg.extract.varifold import Varifold, centre_of, moved
from varimg.grid import Array, Grid
from varimg.maps.base import AffineMap, Chain, Inverse, Map
from varimg.report import rounds as pictures
from varimg.report.markup import Markup
from varimg.report.scene import Scene
from varimg.report.shape_scene import Figure, ShapeScene

RIGID, ROUNDS = 1, 5  # the round without geodesics; and all, of which the last moves nothing
WARP_CELLS = 48  # along a typical side of the grid of each subject's warp.nii.gz
SHOWN = 12  # subjects, around the template in the report

Columns = list[Shape | None]


class ShapeBuilder(Builder):
    def __init__(self, study: Study, work: Work) -> None:
        super().__init__(study, work)
        self._ndim = 2 if all(column.flat for column in study.columns) else 3
        self._template = lru_cache(1)(self._load_template)

    @property
    def rounds(self) -> int:
        return ROUNDS

    # The subjects

    def _begin(self) -> Entry:
        """The template has the vertices and cells of the most ordinary subject."""
        self._save_template(0, self._first)
        return {}, {}

    def _match(self, number: int, index: int) -> Entry:
        pairs, size = self._pairs(number - 1, index), self._scales[0].size
        if number == RIGID:
            rigid = rigid_between(*pairs[0], size)
            return {"quality": None, "sign": 0, "levels": []}, {"rigid": rigid.matrix}
        before = self.work.arrays(name := f"map-{number - 1}-{index}")
        rigid = AffineMap(before["rigid"])
        if "unknowns" in before:  # so that no mode is a mere motion
            rigid = rigid_part(
                pairs[0][0], Chain((self._space.geodesic(before["unknowns"]), rigid))
            )
        fit = self._space.matched(pairs, rigid, before.get("unknowns"))
        assert fit.chain.unknowns is not None
        found = self._alignment(
            rigid, fit.chain.unknowns, (*levels_from(self.work.facts(name)), *fit.levels)
        )
        quality = self._scene(pairs[0], found.map, list).judge(found)
        facts = {"quality": asdict(quality), "sign": 0, "levels": list(map(astuple, found.levels))}
        return facts, {"rigid": rigid.matrix, "unknowns": fit.chain.unknowns}

    def _subject(self, index: int) -> Columns:
        found = self.study.subjects[index].found
        return [self.study.cell(index, k) if facts else None for k, facts in enumerate(found)]

    def _pairs(self, number: int, index: int) -> list[tuple[Varifold, Varifold]]:
        """The varifolds of the template and a subject, in each column that both have."""
        pairs = []
        for k, (ours, theirs) in enumerate(
            zip(self._template(number), self._subject(index), strict=True)
        ):
            if ours and theirs:
                fixed = replace(self._varifold(ours), name=self.file_name(k))
                pairs.append(comparable(fixed, self._varifold(theirs), ours, theirs))
        return pairs

    def _varifold(self, shape: Shape) -> Varifold:
        whole, n = shape.varifold(), self._ndim
        return replace(whole, positions=whole.positions[:, :n], directions=whole.directions[:, :n])

    def _alignment(self, rigid: AffineMap, unknowns: Array, levels: Any) -> Alignment:
        plan = self._space.plan
        choices = {
            "method": "lattice",
            "width": list(plan.widths),
            "data_width": list(plan.data_widths),
        }
        return Alignment(
            Chain((self._space.geodesic(unknowns), rigid)), rigid, levels, dict(choices)
        )

    def _scene(
        self, pair: tuple[Varifold, Varifold], whole: Map, figures: Callable[[], list[Figure]]
    ) -> ShapeScene:
        end = moved(pair[0], whole.forward, derivative_step(pair[0].positions))
        return ShapeScene(end, pair[1], KERNEL, figures)

    # The group

    @cached_property
    def _first(self) -> Columns:
        return self._subject(0)

    @cached_property
    def _scales(self) -> list[Scales]:
        columns = zip(*(subject.found for subject in self.study.subjects), strict=True)
        found = ([facts for facts in column if facts] for column in columns if column[0])
        return [
            Scales(median(f["size"] for f in c), 0, median(f["finest"] for f in c)) for c in found
        ]

    @cached_property
    def _space(self) -> ShapeSpace:
        return ShapeSpace.around(np.array(self.round(RIGID)["box"]), self._scales)

    def _average(self, number: int, members: list[int]) -> Entry:
        def found(index: int) -> dict[str, Array]:
            return self.work.arrays(f"match-{number}-{index}")

        template = self._template(number - 1)
        mean: Any = np.zeros(1, np.float32)
        centring = np.eye(self._ndim + 1)
        if number < ROUNDS:
            assert template[0] is not None
            middle = centre_of(self._varifold(template[0]))
            centring = linear_centring([found(k)["rigid"] for k in members], middle)
            steps: list[Map] = [Inverse(AffineMap(centring))]
            if number > RIGID:
                mean = sum((found(k)["unknowns"] / len(members) for k in members), mean)
                steps.insert(0, self._space.geodesic(mean))
            back = Inverse(Chain(tuple(steps)))  # a shape is warped by a map's inverse
            template = [shape and warped_shape(shape, back, None) for shape in template]
        for index in self.everyone:
            arrays = found(index)
            arrays["rigid"] = arrays["rigid"] @ centring
            if "unknowns" in arrays:  # The next round goes on from what is left to go.
                arrays["unknowns"] = arrays["unknowns"] - mean
            self.work.save(
                f"map-{number}-{index}", self.work.facts(f"match-{number}-{index}"), arrays
            )
        self._save_template(number, template)
        around = [figure for k in members[:SHOWN] for figure in _figures(self._posed(number, k))]
        picture = pictures.shapes_portrait(
            (around, pictures.FAINT), (_figures(template), pictures.ORANGE)
        )
        facts = {"linear": number == RIGID} | (
            {"box": self._box(template)} if number == RIGID else {}
        )
        return facts, {"picture": picture}

    def _posed(self, number: int, index: int) -> Columns:
        """A subject's shapes in the template's pose."""
        rigid = AffineMap(self.work.arrays(f"map-{number}-{index}")["rigid"])
        return [shape and warped_shape(shape, rigid, None) for shape in self._subject(index)]

    def _box(self, template: Columns) -> Any:
        """Around the template and the subjects, but for one that is several times as large."""

        def corners(shapes: Columns) -> Array:
            points = np.concatenate([shape.vertices[:, : self._ndim] for shape in shapes if shape])
            return np.array([points.min(axis=0), points.max(axis=0)])

        own = corners(template)
        side = np.ptp(own, axis=0).max()
        every = np.concatenate([own, *(corners(self._posed(RIGID, k)) for k in self.everyone)])
        every = every.clip(own[0] - side / 2, own[1] + side / 2)
        return np.array([every.min(axis=0) - MARGIN * side, every.max(axis=0) + MARGIN * side])

    def _save_template(self, number: int, shapes: Columns) -> None:
        arrays = {}
        for k, shape in enumerate(shapes):
            if shape:
                arrays[f"{k}"] = shape.vertices
                arrays |= {
                    f"{k}/{j}": np.stack([a.sites, a.vectors]) for j, a in enumerate(shape._arrows)
                }
        self.work.save(f"template-{number}", {}, arrays)

    def _load_template(self, number: int) -> Columns:
        arrays = self.work.arrays(f"template-{number}")

        def placed(k: int, shape: Shape) -> Shape:
            stored = ((a, arrays[f"{k}/{j}"]) for j, a in enumerate(shape._arrows))
            arrows = tuple(replace(a, sites=own[0], vectors=own[1]) for a, own in stored)
            return replace(shape, vertices=arrays[f"{k}"], _arrows=arrows)

        return [shape and placed(k, shape) for k, shape in enumerate(self._first)]

    # The results

    def _unknowns(self, index: int) -> Array:
        return self.work.arrays(f"map-{ROUNDS}-{index}")["unknowns"]

    def _result(self, index: int, job: Job, judged: Callable[[Scene], Scene]) -> Result:
        name, template, own = (
            f"map-{ROUNDS}-{index}",
            self._template(ROUNDS)[0],
            self._subject(index)[0],
        )
        assert template is not None and own is not None
        rigid = AffineMap(self.work.arrays(name)["rigid"])
        found = self._alignment(rigid, self._unknowns(index), levels_from(self.work.facts(name)))
        found.choices["in_average"] = not self.round(ROUNDS)["kept_out"][index]
        warped = WarpedShape(own, found.map, template._file.grid)
        figures = partial(figures_of, template, warped)
        scene = self._scene(self._pairs(ROUNDS, index)[0], found.map, figures)
        return Result(
            job, found, _grid_over(np.array(self.round(RIGID)["box"])), None, warped, judged(scene)
        )

    def file_names(self) -> list[str]:
        columns = range(len(self.study.columns))
        return [*map(self.file_name, columns), *variation.file_names(self, columns)]

    def write_group(self, folder: Path) -> tuple[dict[str, Any], list[Markup]]:
        template = {k: shape for k, shape in enumerate(self._template(ROUNDS)) if shape}
        for k, shape in template.items():
            write_shape(folder / self.file_name(k), shape)
        members = [k for k in self.everyone if not self.round(ROUNDS)["kept_out"][k]]
        group = variation.Variation(self, template, self._space, self._unknowns, members)
        group.write_displacements(folder)
        return group.write_modes(folder)


def _figures(shapes: Columns) -> list[Figure]:
    return [figure_of(shape) for shape in shapes if shape]


def _grid_over(box: Array) -> Grid:
    sides = np.ptp(box, axis=0)
    cell = float(np.prod(sides) ** (1 / len(sides))) / WARP_CELLS
    affine = np.diag([cell] * len(sides) + [1.0])
    affine[:-1, -1] = box[0]
    return Grid(tuple((np.ceil(sides / cell).astype(int) + 1).tolist()), affine)
