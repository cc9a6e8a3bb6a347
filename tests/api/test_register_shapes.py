import json
from dataclasses import replace

import matplotlib.pyplot as plt
import meshio
import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import varimg
from benchmarks.shapes import amygdalae, flipped_faces, folded_pair, sphere, surface_distance
from tests.support.shapes import outline, scattered
from varimg import InputError, Varifold, VarimgWarning
from varimg.cli import main

FIXED, MOVING = outline(60), outline(71, bend=0.2) + 0.2


def curves(scale=1.0, shift=0.0):
    return [Varifold.from_curves([scale * curve + shift]) for curve in (FIXED, MOVING)]


def gap(points):
    return KDTree(outline(5000, bend=0.2) + 0.2).query(points)[0].mean()


def eggs(faces=150):
    vertices, triangles = sphere(faces)
    egg = 20 * vertices * [1, 0.7, 0.5] * (1 + 0.25 * vertices[:, :1] + 0.2 * vertices[:, 1:2] ** 3)
    return (egg, triangles), (egg + 3 * np.sin(np.roll(egg, 1, axis=1) / 15) + 1, triangles)


def write_mesh(path, vertices, triangles):
    meshio.write_points_cells(path, vertices, [("triangle", triangles.astype(np.int32))])
    return str(path)


@pytest.fixture(scope="module", params=["exact", "lattice"])
def matched(request):
    return varimg.register_shapes(*curves(), method=request.param)


def test_curves_match_both_ways(matched):
    there = matched.transform.fixed_to_moving(FIXED)
    assert gap(there) < 0.05 * gap(FIXED)
    np.testing.assert_allclose(matched.transform.moving_to_fixed(there), FIXED, atol=2e-3)
    fixed, moving = curves()
    before, after = (fixed.distance(v, data_width=0.5) for v in (moving, matched.warped))
    assert after < 0.1 * before


def test_more_particles_than_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr("varimg.io.limits.MAX_PARTICLES", 50)
    with pytest.raises(InputError, match="particles, over the limit of 50"):
        varimg.register_shapes(*curves())


def test_the_geodesic_runs_from_the_fixed_shape_to_the_moving_one(matched):
    fixed, moving = curves()
    left = [matched.geodesic.varifold(t).distance(moving, data_width=1) for t in (0, 0.5, 1)]
    assert left[0] == pytest.approx(fixed.distance(moving, data_width=1))
    assert 0.4 < left[1] / left[0] < 0.6 and left[2] < 0.02 * left[0]
    choices = matched.summary["choices"]
    rest = matched.geodesic.varifold().distance(moving, data_width=choices["data_width"][-1])
    slack = 0.1 if choices["method"] == "lattice" else 0.005  # of some 100 at the start
    energy = matched.geodesic.energy + choices["data_weight"][-1] * rest**2
    assert matched.summary["levels"][-1]["energies"][-1] == pytest.approx(energy, abs=slack)


def test_a_saved_transform_is_the_same_map(matched, tmp_path):
    matched.save(tmp_path)
    loaded = varimg.load_transform(tmp_path)
    assert np.array_equal(loaded.fixed_to_moving(FIXED), matched.transform.fixed_to_moving(FIXED))


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1e-6, 0), (1e3, 1e6)])
def test_units_and_origin_do_not_matter(matched, scale, shift):
    method = matched.summary["choices"]["method"]
    other = varimg.register_shapes(*curves(scale, shift), method=method).transform
    found = (other.fixed_to_moving(scale * FIXED + shift) - shift) / scale
    np.testing.assert_allclose(found, matched.transform.fixed_to_moving(FIXED), atol=2e-3)


@pytest.mark.parametrize("method", ["exact", "lattice"])
def test_winding_does_not_matter(method):
    (fixed, mixed), (moving, _) = eggs()
    outwards = np.where((np.linalg.det(fixed[mixed]) > 0)[:, None], mixed, mixed[:, ::-1])
    assert 0.2 < np.mean(outwards[:, 0] != mixed[:, 0]) < 0.8
    found = []
    for cells in (mixed, outwards):
        pair = Varifold.from_mesh(fixed, cells), Varifold.from_mesh(moving, outwards)
        found.append(varimg.register_shapes(*pair, method=method).transform.fixed_to_moving(fixed))
    before = surface_distance((fixed, mixed), (moving, mixed))
    assert surface_distance((found[0], mixed), (moving, mixed)) < 0.1 * before
    assert np.linalg.norm(found[0] - found[1], axis=1).mean() < 0.1


def test_a_rigid_start_finds_a_large_turn():
    vertices, triangles = eggs()[0]
    turn, shift = Rotation.from_rotvec([2.0, -1.0, 1.2]).as_matrix(), [200, -50, 30]
    fixed, moving = (
        Varifold.from_mesh(v, triangles) for v in (vertices, vertices @ turn.T + shift)
    )
    result = varimg.register_shapes(fixed, moving, rigid=True)
    np.testing.assert_allclose(result.affine.matrix[:3], np.column_stack([turn, shift]), atol=1e-3)
    np.testing.assert_allclose(result.geodesic.varifold().positions, moving.positions, atol=0.02)
    with pytest.warns(VarimgWarning, match="rigid"):
        varimg.register_shapes(fixed, moving, iterations=1, data_width=300)


def test_the_found_momenta_shoot_the_same_geodesic():
    result = varimg.register_shapes(*curves(), rigid=True, width=1.0, precision="float64")
    geodesic = result.geodesic
    again = varimg.shoot(geodesic.varifold(0), *geodesic.momenta(), width=1.0).varifold()
    np.testing.assert_allclose(again.positions, geodesic.varifold().positions, atol=1e-3)


@pytest.mark.parametrize("action", ["pushforward", "normalized"])
def test_momenta_carried_over_from_a_lattice_shoot_nearly_the_same_geodesic(action):
    pair = [Varifold.from_mesh(*egg) for egg in eggs(400)]
    result = varimg.register_shapes(*pair, action=action)
    geodesic, choices = result.geodesic, result.summary["choices"]
    assert choices["method"] == "lattice"
    again = varimg.shoot(geodesic.varifold(0), *geodesic.momenta(), width=choices["width"], steps=4)
    start, end = geodesic.varifold(0).positions, geodesic.varifold().positions
    assert np.linalg.norm(again.varifold().positions - end) < 0.05 * np.linalg.norm(end - start)


def test_a_few_particles_are_shot_exactly():
    assert varimg.register_shapes(*curves(), iterations=1).summary["choices"]["method"] == "exact"


def test_a_lattice_takes_the_steps_that_the_strain_needs():
    fixed = Varifold.from_curves([FIXED])
    results = [
        varimg.register_shapes(fixed, Varifold.from_curves([curve]), method="lattice", data_width=1)
        for curve in (1.05 * FIXED, FIXED * [2.5, 0.5])
    ]
    slight, strong = (result.summary["choices"]["steps"] for result in results)
    assert slight == 2 and strong > 4


def test_large_surfaces_go_to_the_lattice():
    fixed, moving = folded_pair(4000)
    result = varimg.register_shapes(Varifold.from_mesh(*fixed), Varifold.from_mesh(*moving))
    warped = result.transform.moving_to_fixed(moving[0]), moving[1]
    assert result.summary["choices"]["method"] == "lattice"
    assert surface_distance(fixed, warped) < 0.2 * surface_distance(fixed, moving)
    with pytest.raises(InputError, match="on a lattice"):
        result.geodesic.momenta()


def test_the_amygdalae_match_without_a_flipped_face(public_data, tmp_path):
    paths = [str(public_data(f"shapes/amygdala_{side}.ply")) for side in "ab"]
    assert main(["register-shapes", *paths, "-o", str(tmp_path), "-q"]) == 0
    (fixed, moving), warped = amygdalae(), varimg.load_shape(tmp_path / "warped.ply")
    after = surface_distance(fixed, (warped.vertices, warped.cells))
    assert after < 0.1 * surface_distance(fixed, moving)
    transform = varimg.load_transform(tmp_path)
    assert flipped_faces(transform.moving_to_fixed, *moving, 0.1) == 0
    assert flipped_faces(transform.fixed_to_moving, *fixed, 0.1) == 0
    assert flipped_faces(lambda points: -points, *fixed, 0.1) == len(fixed[1])


def test_the_command_writes_a_field_that_itk_applies_alike(tmp_path):
    fixed, moving = eggs()
    paths = write_mesh(tmp_path / "a.ply", *fixed), write_mesh(tmp_path / "b ä.OBJ", *moving)
    affine = nibabel.affines.from_matvec(np.diag([-2.0, 2, 2]), [30, -30, -30])
    grid, out = tmp_path / "grid.nii", tmp_path / "out"
    nibabel.save(nibabel.Nifti1Image(np.zeros((31, 31, 31), np.uint8), affine), grid)
    options = ["-o", str(out), "--reference", str(grid), "--frame", "lps", "-q"]
    assert main(["register-shapes", *paths, *options]) == 0

    itk = sitk.DisplacementFieldTransform(
        sitk.ReadImage(out / "warp.nii.gz", sitk.sitkVectorFloat64)
    )
    returned = [itk.TransformPoint(point) for point in meshio.read(out / "warped.obj").points]
    np.testing.assert_allclose(returned, moving[0], atol=0.05)
    assert json.loads((out / "registration.json").read_text())["jacobian"]["folded_voxels"] == 0

    again = tmp_path / "again.obj"
    assert main(["apply", str(out), paths[1], "-o", str(again), "--frame", "lps"]) == 0
    assert again.read_bytes() == (out / "warped.obj").read_bytes()
    with pytest.warns(VarimgWarning, match="RAS or LPS"):
        varimg.load_transform(out).warp_shape(paths[1])


def test_bundles_match_whatever_their_numbers_of_streamlines(tmp_path):
    t = np.linspace(-1, 1, 12)
    for name, side, arch in (("a.tck", 3, 10), ("b.trk", 6, 16)):
        across = (np.indices((side, side)).reshape(2, -1).T + 0.5) * 6 / side
        lines = [np.column_stack([30 * t, y + arch * (1 - t**2), z + 0 * t]) for y, z in across]
        bundle = nibabel.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4))
        nibabel.streamlines.save(bundle, tmp_path / name)
    warped = varimg.register_shapes(tmp_path / "a.tck", tmp_path / "b.trk").warped
    middle = warped.vertices.reshape(36, 12, 3).mean(axis=0)
    np.testing.assert_allclose(middle[:, 1], 3 + 10 * (1 - (middle[:, 0] / 30) ** 2), atol=0.3)
    np.testing.assert_allclose(middle[[0, -1], 0], [-30, 30], atol=0.5)


def test_flat_curves_in_3d_files_give_a_2d_transform(tmp_path):
    for name, curve in (("a.obj", FIXED), ("b.obj", MOVING)):
        points = "".join(f"v {x} {y} 0\n" for x, y in curve)
        (tmp_path / name).write_text(points + "l " + " ".join(map(str, range(1, len(curve) + 1))))
    result = varimg.register_shapes(tmp_path / "b.obj", tmp_path / "a.obj")
    assert result.transform.ndim == 2
    assert gap(result.warped.vertices[:, :2]) < 0.05 * gap(FIXED)


def test_a_shape_matches_itself_by_the_identity():
    fixed, _ = curves()
    found = varimg.register_shapes(fixed, fixed).transform.fixed_to_moving(FIXED)
    np.testing.assert_allclose(found, FIXED, atol=1e-3)


def test_a_map_that_folds_is_warned_of():
    fixed, moving = (scattered(2, count=30, seed=seed) for seed in (0, 1))
    with pytest.warns(VarimgWarning, match="folds"):
        options = {"width": 0.2, "data_width": 0.5, "data_weight": 1e6, "iterations": 60}
        varimg.register_shapes(
            fixed, replace(moving, weights=5 * moving.weights), method="lattice", **options
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "currents"}, "kernel must be one of"),
        ({"action": "push"}, "action must be one of"),
        ({"width": [1, 0]}, "width must be a number above 0"),
        ({"data_weight": np.nan}, "data_weight must be"),
        ({"iterations": 0}, "iterations must be"),
        ({"method": "lattice", "precision": "float64"}, "works in float32"),
        ({"method": "lattice", "width": 1e-4}, "width is too small"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        varimg.register_shapes(*curves(), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v 0 0 0\nv 1 1 1\nl 1 2\n", "holds tangents"),
        ("v 0 0 0\nv 1 1 1\n", "is empty"),
        ("# nothing\n", "is empty"),
        (
            "v 0 0 0\nv 1 nan 1\nv 0 1 0\nf 1 2 3\n",
            "NaN or infinite coordinates, first at vertex 1",
        ),
    ],
)
def test_the_command_names_an_unusable_shape_and_writes_nothing(text, message, tmp_path, capsys):
    (tmp_path / "bad.obj").write_text(text)
    paths = write_mesh(tmp_path / "a.ply", *eggs()[0]), str(tmp_path / "bad.obj")
    assert main(["register-shapes", *paths, "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "bad.obj" in line and message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ndim", [2, 3])
def test_snapshots_draw_the_particles_where_they_are(ndim):
    source = scattered(ndim)
    geodesic = varimg.shoot(source, np.full(ndim, 0.1), width=1, steps=3)
    figure = varimg.plot_geodesic(geodesic, target=source, times=[0, 0.5])
    figure.canvas.draw()
    line = figure.axes[1].lines[-1]
    drawn = np.transpose(line.get_data_3d() if ndim == 3 else line.get_data())[::3]
    plt.close(figure)
    np.testing.assert_allclose(drawn, geodesic.varifold(0.5).positions)
