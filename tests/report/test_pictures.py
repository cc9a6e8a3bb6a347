import itertools

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import varimg
from tests.support.images import GRIDS, SHEARED, axis_orders, centred, head, nifti
from tests.support.reports import GRID, as_file_peaks, fibres
from tests.support.shapes import outline, scattered
from varimg import Varifold
from varimg.grid import Grid, Image
from varimg.maps.base import AffineMap, Chain
from varimg.report.deformation import FOLD_COLOUR, GRID_CELLS, RAMP, deformation_on
from varimg.report.drawing import Plane
from varimg.report.image_scene import ImageScene
from varimg.report.shape_scene import Figure
from varimg.report.sides import Side

IDENTITY = AffineMap(np.eye(4))
AXIAL = Plane.across(2, np.eye(3), np.zeros(3), 0.5, (60, 60))


def views(values, grid, whole=IDENTITY, peaks=None):
    side = Side(
        Image(values.astype(np.float32), grid), None if peaks is None else Image(peaks, grid)
    )
    return ImageScene(side, side).views(whole)


@pytest.mark.parametrize("bright", "RAS")
def test_the_marks_are_true_however_the_file_stores_its_axes(bright):
    points = GRID.points()
    values = (head(points) > 50) * (100 + 2 * points[..., "RAS".index(bright)])
    for image in itertools.islice(axis_orders(nifti(values, GRID.affine)), 0, None, 7):
        shown = views(image.get_fdata(), Grid(image.shape, image.affine))
        assert [view.plane.name for view in shown] == ["Axial", "Coronal", "Sagittal"]
        marked = [view for view in shown if bright in view.plane.marks]
        assert len(marked) == 2
        for view in marked:
            across, down = (np.array_split(view.after.pixels, 2, axis) for axis in (0, 1))
            halves = [half[half > 0].mean() for half in (*across, *down)]
            assert view.plane.marks[np.argmax(halves)] == bright


def test_a_picture_is_shown_as_it_is_stored():
    values = np.add.outer(np.arange(60), 3 * np.arange(40)) * np.pad(np.ones((50, 30)), 5)
    (view,) = views(values, Grid(values.shape, np.diag([-1.0, -1, 1])), AffineMap(np.eye(3)))
    columns, rows = view.plane.size
    middle = view.after.pixels[columns // 3 : -columns // 3, rows // 3 : -rows // 3].astype(float)
    assert columns > rows
    assert np.diff(middle, axis=1).mean() == pytest.approx(
        3 * np.diff(middle, axis=0).mean(), rel=0.1
    )
    assert np.diff(middle, axis=0).mean() > 0


def test_the_edges_lie_on_the_fixed_outline_and_after_follows_the_map():
    radius = np.linalg.norm(GRID.points(), axis=-1)
    shift = np.eye(4)
    shift[0, 3] = 4
    axial = views(np.clip((20 - radius) / 3 + 0.5, 0, 1), GRID, AffineMap(shift))[0]

    def world(places):
        return axial.plane.grid.to_world(np.pad(places.reshape(-1, 2), ((0, 0), (0, 1))))

    assert len(axial.outline.points) > 100
    assert np.abs(np.linalg.norm(world(axial.outline.points), axis=1) - 20).max() < 0.4
    for picture, x in ((axial.fixed, 0), (axial.before, 0), (axial.after, -4)):
        assert world(np.argwhere(picture.pixels > 110)).mean(axis=0)[0] == pytest.approx(x, abs=0.2)


def test_peaks_have_direction_colours_and_turn_with_the_map():
    values = head(GRID.points())
    peaks = (values > 50)[..., None, None] * np.float32([1, 0, 0])
    x_to_y_to_z = np.eye(4)[[2, 0, 1, 3]]
    for view in views(values, GRID, AffineMap(x_to_y_to_z), peaks):
        fixed, warped = (picture.pixels.max(axis=(0, 1)).tolist() for picture in view.peaks)
        assert (fixed, warped) == ([255, 0, 0], [0, 0, 255])


def test_the_deformation_leaves_out_the_affine_part():
    affine = AffineMap(np.diag([2.0, 3, 1, 1]))

    def drawn(stretch):
        whole = Chain((AffineMap(np.diag([stretch, 1, 1, 1])), affine))
        return deformation_on(AXIAL, whole, affine, 20)

    for stretch, colour in zip(np.exp([-1, -0.5, 0, 0.5, 1]), RAMP, strict=True):
        assert np.abs(drawn(stretch).log_jacobian.pixels - colour).max() <= 1
    assert (drawn(-1.0).log_jacobian.pixels == FOLD_COLOUR).all()
    along_x, along_y = (lines.points[:, 0] for lines in drawn(2.0).grid)
    cell = AXIAL.size[0] / GRID_CELLS
    assert np.diff(along_x[:, 1]) == pytest.approx(cell)
    assert np.diff(along_y[:, 0]) == pytest.approx(cell / 2)


def test_a_surface_is_cut_by_the_plane():
    corners = 10.0 * np.array(list(itertools.product((-1, 1), repeat=3)))
    cut = Figure.of_mesh(corners, ConvexHull(corners).simplices).on(AXIAL).points
    assert 0.5 * np.linalg.norm(cut[:, 1] - cut[:, 0], axis=1).sum() == pytest.approx(80)


def image(grid):
    return head(grid.points()), grid.affine


# Unit vectors that fill their grid: no grey image of them has an edge.
HALVES = np.eye(3, dtype=np.float32)[(GRID.points()[..., 2:] > 0).astype(int)]
RIGID = {"transform": "rigid", "initial": "identity"}
KINDS = {
    "2d": (varimg.register, image(GRIDS["2d"]), {"quality": "fast"}, 1),
    "sheared": (varimg.register, image(SHEARED), RIGID, 3),
    "slice": (varimg.register, image(centred((40, 1, 32), 1.7 * np.eye(3))), {}, 1),
    "slab": (varimg.register, image(centred((40, 36, 3), 1.7 * np.eye(3))), {}, 3),
    "microns": (varimg.register, (image(GRID)[0], np.diag([0.01, 0.01, 0.01, 1])), RIGID, 3),
    "binary": (varimg.register, ((image(GRID)[0] > 50).astype(np.uint8), GRID.affine), RIGID, 3),
    "masked": (varimg.register, image(GRID), {**RIGID, "fixed_mask": image(GRID)[0] > 90}, 3),
    "peaks": (varimg.register_peaks, (as_file_peaks(fibres(GRID.points())), GRID.affine), RIGID, 3),
    "unit peaks": (varimg.register_peaks, (as_file_peaks(HALVES), GRID.affine), RIGID, 3),
    "curve": (varimg.register_shapes, Varifold.from_curves([outline(30)]), {}, 1),
    "particle": (varimg.register_shapes, Varifold([[0, 0]], [[1, 0]]), {}, 1),
    "normals": (varimg.register_shapes, scattered(3, "normal"), {}, 3),
}


@pytest.mark.filterwarnings("ignore:.*cannot read a sheared one")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_input_matches_itself_and_gets_its_report(kind, tmp_path):
    register, given, options, planes = KINDS[kind]
    result = register(given, given, **options)
    assert result.summary["quality"]["score"] > 0.9
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count('aria-label="After') == planes
    assert ('id="fibres"' in page) == ("peaks" in kind)
    assert (tmp_path / "thumbnail.png").read_bytes().startswith(b"\x89PNG")
    result.save(tmp_path, force=True, report=False)
    assert not list(tmp_path.glob("*.html")) + list(tmp_path.glob("thumb*"))
