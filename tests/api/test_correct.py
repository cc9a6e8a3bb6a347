"""`varimg correct` on simulations whose geometry is known in closed form."""

import csv
import json
import tracemalloc

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

import varimg
from tests.support import series
from tests.support.images import save
from tests.support.series import GRID, INSIDE, PHASE, POINTS, apart, head, write
from varimg.cli import main

LPS = np.diag([-1.0, -1, 1, 1])
FSL_AXES = series.AXES / GRID.spacing  # as the grid is left-handed


def run(*words):
    return main(["correct", *map(str, words), "-q"])


def field_error(warp):
    """In mm where the distortion is over 1.5, less the common shift."""
    points = POINTS[INSIDE]
    misses = warp.fixed_to_moving(points) - points - series.shift(points)[:, None] * PHASE
    misses -= np.median(misses, axis=0)
    return np.linalg.norm(misses, axis=1)[series.shift(points) > 1.5].mean()


def itk_transforms(path):
    """SimpleITK reads only the first of a file, so each gets a file of its own."""
    title, *entries = path.read_text().split("#Transform")
    for entry in entries:
        (single := path.with_name("single.txt")).write_text(f"{title}#Transform{entry}")
        yield sitk.ReadTransform(single)
    single.unlink()


@pytest.fixture(scope="module")
def diffusion(tmp_path_factory):
    """Two shells with eddy currents, and b=0 volumes that do not come first."""
    folder, rng = tmp_path_factory.mktemp("diffusion"), np.random.default_rng(2)
    bvals = np.array([1000, 3000, 1000, 0, *[3000, 1000] * 5, 0, 3000])
    directions = Rotation.random(len(bvals), 3).apply([1, 0, 0]) * (bvals > 0)[:, None]
    currents = directions * np.sqrt(bvals / 3000)[:, None] @ rng.normal(0, [0.02] * 3 + [0], (3, 4))
    rigid = series.poses(len(bvals))
    whole = (np.eye(4) + np.append(PHASE, 0)[:, None] * currents[:, None]) @ rigid
    scan = write(folder / "dwi.nii.gz", series.series(whole, bvals, noise=0.2))
    np.savetxt(folder / "dwi.bval", bvals[None])
    np.savetxt(folder / "dwi.bvec", (directions @ FSL_AXES).T)
    result = varimg.correct(scan)
    result.save(folder / "out")
    return folder, result, rigid, whole, directions


def test_motion_and_eddy_currents_are_found_from_the_first_volume(diffusion):
    _, result, _, whole, _ = diffusion
    assert apart(result.motion, whole @ np.linalg.inv(whole[0])).max() < 0.3
    np.testing.assert_allclose(result.motion[0], np.eye(4), atol=1e-12)
    assert result.flagged == () and result.fieldmap is None and result.to_anatomy is None


def test_the_gradients_turn_with_the_head(diffusion):
    folder, _, rigid, _, directions = diffusion
    wanted = np.einsum("vji,vj->vi", rigid[:, :3, :3], directions)
    found = np.loadtxt(folder / "out/corrected.bvec").T @ FSL_AXES.T
    assert np.abs(found - wanted).max() < 0.3 * np.abs(directions - wanted).max()
    assert (np.loadtxt(folder / "out/corrected.bval") == np.loadtxt(folder / "dwi.bval")).all()


def test_the_table_has_the_heads_motion_and_powers_displacement(diffusion):
    folder, _, rigid, _, _ = diffusion
    rows = list(
        csv.DictReader((folder / "out/motion.tsv").read_text().splitlines(), delimiter="\t")
    )
    shifts, angles = (
        np.array([[row[f"{kind}_{axis}"] for axis in "xyz"] for row in rows], float)
        for kind in ("trans", "rot")
    )
    np.testing.assert_allclose(
        angles, Rotation.from_matrix(rigid[:, :3, :3]).as_euler("xyz"), atol=0.015
    )
    wanted = (rigid @ [*GRID.centre, 1])[:, :3] - GRID.centre
    across = np.eye(3) - np.outer(PHASE, PHASE)  # along it, a jerk can pass for an eddy current
    np.testing.assert_allclose(shifts @ across, wanted @ across, atol=0.25)
    steps = np.abs(np.diff(np.c_[shifts, 50 * angles], axis=0)).sum(axis=1)
    first, *others = (row["framewise_displacement"] for row in rows)
    assert first == "n/a" and np.array(others, float) == pytest.approx(steps, abs=1e-5)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A moving distorted series; its reverse has moved too, and has another gain and readout."""
    folder = tmp_path_factory.mktemp("pair")
    values = np.stack([series.distorted(1, moved) for moved in series.poses(3)], axis=-1)
    scan = write(folder / "<b>&.nii", values, "j-")
    moved = series.pose([1.5, -1, 2], np.cross(PHASE, [1, 0, 1]))
    reverse = write(folder / "up.nii", 3 * series.distorted(-0.5, moved), TotalReadoutTime=0.025)
    assert run(scan, "--reverse", reverse, "-o", folder / "out") == 0
    return scan, reverse, folder / "out"


def test_a_reversed_pair_gives_the_field_and_puts_the_signal_back(pair):
    out = pair[2]
    assert field_error(varimg.load_transform(out / "warp.nii.gz")) < 0.2
    truth, corrected = head(POINTS), nib.load(out / "corrected.nii.gz").get_fdata()
    before = np.abs(series.distorted() - truth)[INSIDE].mean()
    assert np.abs(corrected - truth[..., None])[INSIDE].mean(axis=0).max() < 0.25 * before
    hertz = -series.shift(POINTS) / GRID.spacing[1] / 0.05
    assert np.abs(nib.load(out / "fieldmap.nii.gz").get_fdata() - hertz)[INSIDE].mean() < 1.5


def test_the_record_lists_the_files_and_the_report_keeps_names_as_text(pair):
    record = json.loads((pair[2] / "correction.json").read_text())
    assert (record["format"], record["version"]) == ("varimg-correction", 1)
    assert record["files"] == sorted(file.name for file in pair[2].iterdir())
    assert record["jacobian"]["folded_voxels"] == 0 and record["warnings"] == []
    page = (pair[2] / "report.html").read_text()
    assert "&lt;b&gt;&amp;.nii" in page and "<b>&.nii" not in page
    assert 'id="motion"' in page and 'id="flicker" checked' in page


@pytest.mark.parametrize("case", ["pair", "diffusion"])
def test_itk_reproduces_the_corrected_scan_from_the_motion_and_the_warp(request, case):
    given = request.getfixturevalue(case)
    scan, out = (
        (given[0], given[2]) if case == "pair" else (given[0] / "dwi.nii.gz", given[0] / "out")
    )
    field = sitk.ReadImage(out / "warp.nii.gz", sitk.sitkVectorFloat64)
    shifts = sitk.GetArrayFromImage(field).swapaxes(0, 2) @ LPS[:3, :3] @ PHASE
    stretch = 1 + np.gradient(shifts, GRID.spacing[1], axis=1)
    warp, volumes = sitk.DisplacementFieldTransform(field), sitk.ReadImage(scan)
    corrected = nib.load(out / "corrected.nii.gz").get_fdata()
    for k, motion in enumerate(itk_transforms(out / "motion.txt")):
        whole = sitk.CompositeTransform([motion, warp])
        theirs = sitk.GetArrayFromImage(
            sitk.Resample(volumes[:, :, :, k], whole, sitk.sitkBSpline)
        ).T
        theirs = theirs * stretch * np.linalg.det(np.reshape(motion.GetParameters()[:9], (3, 3)))
        np.testing.assert_allclose(corrected[INSIDE, k], theirs[INSIDE], rtol=2e-3)
    assert k == corrected.shape[3] - 1


@pytest.mark.parametrize("reversed_too", [False, True])
def test_an_anatomy_gives_the_field_and_the_rigid_map(reversed_too):
    placed = series.pose([8, -5, 10], [12, -9, 7])
    result = varimg.correct(
        (series.distorted(), GRID.affine),
        anatomy=series.anatomy(placed),
        reverse=(series.distorted(-1), GRID.affine) if reversed_too else None,
        phase_encoding="j",
    )
    assert field_error(result.warp) < (0.2 if reversed_too else 0.6)
    points = POINTS[INSIDE]
    found = result.warp.fixed_to_moving(
        result.to_anatomy.fixed_to_moving(series.through(placed, points))
    )
    wanted = points + series.shift(points)[:, None] * PHASE
    assert np.linalg.norm(found - wanted, axis=1).mean() < 0.5
    assert result.corrected[0].shape == GRID.shape and result.fieldmap is None


def test_spoilt_volumes_are_flagged_and_spoil_no_other():
    known = series.poses(10)
    values = series.series(known)
    values[..., 2] = np.random.default_rng(0).uniform(0, 100, GRID.shape)
    values[:, :, [9, 14], 4] *= 0.3
    values[..., 7] = 0
    values[12:15, 14:17, 10, 8] = np.nan
    with pytest.warns(varimg.VarimgWarning) as said:
        result = varimg.correct((values, GRID.affine))
    assert [str(one.message).rpartition(": ")[2] for one in said] == [
        "2, 7 (from 0).",
        "4 (from 0).",
    ]
    assert [one["lost_slices"] for one in result.summary["flagged"]] == [[], [9, 14], []]
    assert np.delete(apart(result.motion, known), [2, 7]).max() < 0.15
    np.testing.assert_allclose(result.motion[[2, 7]], result.motion[[1, 6]])
    unknown = np.isnan(result.corrected[0]).sum(axis=(0, 1, 2))
    assert 0 < unknown[8] == unknown.sum() < 20


def test_a_lone_b0_of_noise_is_flagged_and_moves_nothing():
    known, table = series.poses(4), ([0, 1000, 1000, 1000], np.eye(4, 3, -1))
    values = series.series(known)
    values[..., 0] = np.random.default_rng(0).uniform(0, 100, GRID.shape)
    with pytest.warns(varimg.VarimgWarning, match="could not be matched"):
        result = varimg.correct((values, GRID.affine), gradients=table, phase_encoding="j")
    assert result.flagged == (0,)
    assert apart(result.motion[1:], known[1:] @ np.linalg.inv(known[1])).max() < 0.2


def test_a_still_series_stays_where_it_is_on_any_number_of_threads():
    scan = series.series([np.eye(4)] * 5, noise=4), GRID.affine
    one, three = (varimg.correct(scan, threads=count).motion for count in (1, 3))
    assert apart(one, np.eye(4)).max() < 0.05 * GRID.spacing.min()
    np.testing.assert_allclose(one, three, atol=1e-4)


def test_memory_does_not_grow_with_the_number_of_volumes(tmp_path, monkeypatch):
    monkeypatch.setattr("varimg.io.images.series.KEPT_VOXELS", 0)
    monkeypatch.setattr("varimg.io.compression._BLOCK", 1 << 14)
    volumes, peaks = series.series(series.poses(2)), []
    for count in (4, 14):
        scan = write(tmp_path / f"{count}.nii.gz", np.tile(volumes, count // 2))
        tracemalloc.start()
        varimg.correct(scan, threads=1).save(tmp_path / str(count), report=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.3 * 5 * volumes.nbytes


def test_without_a_phase_axis_motion_is_still_corrected(tmp_path, capsys):
    known, bvals = series.poses(4), [0, 1000, 1000, 1000]
    scan = write(tmp_path / "dwi.nii", series.series(known, bvals), None)
    np.savetxt(tmp_path / "table.b", np.c_[np.eye(4, 3, -1), bvals])
    assert run(scan, "--gradients", tmp_path / "table.b", "-o", tmp_path, "--no-report") == 0
    assert "but not its eddy currents" in capsys.readouterr().err
    found = [t.TransformPoint((0, 0, 0)) for t in itk_transforms(tmp_path / "motion.txt")]
    np.testing.assert_allclose(found, (LPS @ known)[:, :3, 3], atol=0.2)


def test_a_reverse_may_have_a_table_of_nothing_but_b0(pair, tmp_path):
    reverse = write(tmp_path / "up.nii", np.stack([series.distorted(-1)] * 2, axis=-1), "j-")
    (tmp_path / "up.bval").write_text("0 0")
    result = varimg.correct((series.distorted(), GRID.affine), reverse=nib.load(reverse))
    assert field_error(result.warp) < 0.2 and result.summary["choices"]["phase_encoding"] == "j"


def test_a_reverse_gives_its_sign_to_a_scan_that_states_only_its_axis(tmp_path):
    scan = write(tmp_path / "a.nii", series.distorted(), None)
    (tmp_path / "a.json").write_text('{"PhaseEncodingAxis": "j", "TotalReadoutTime": 0.05}')
    result = varimg.correct(scan, reverse=write(tmp_path / "b.nii", series.distorted(-1), "j-"))
    wanted = series.shift(POINTS) / GRID.spacing[1] / 0.05
    assert np.abs(result.fieldmap.get_fdata() - wanted)[INSIDE].mean() < 0.05 * wanted.max()


def test_the_table_beside_a_scan_is_not_replaced(tmp_path, capsys):
    bvals = [0, 1000, 1000, 1000]
    scan = write(tmp_path / "corrected.nii", series.series(series.poses(4), bvals))
    np.savetxt(tmp_path / "corrected.bval", [bvals])
    np.savetxt(tmp_path / "corrected.bvec", np.eye(3, 4, 1))
    assert run(scan, "-o", tmp_path, "--force") == 2
    assert "corrected.bval is an input" in capsys.readouterr().err


def truncated(folder, volume):
    path = write(folder / "b.nii.gz", np.stack([volume] * 3, axis=-1), "j-")
    path.write_bytes(path.read_bytes()[:-3000])
    return path


FAULTS = {
    "b.nii has the same phase encoding direction (j)": lambda f, v: write(f / "b.nii", v),
    "along another axis (i-)": lambda f, v: write(f / "b.nii", v, "i-"),
    "b.nii is on another grid": lambda f, v: write(f / "b.nii", v[1:], "j-"),
    "its voxels lie elsewhere": lambda f, v: save(f / "b.nii", v, np.eye(4)),
    "b.nii holds the same image": lambda f, v: write(f / "b.nii", v, None),
    "b.nii is constant": lambda f, v: write(f / "b.nii", 0 * v, "j-"),
    "b.nii is not a magnitude image": lambda f, v: write(f / "b.nii", v - 50, "j-"),
    "b.nii has volumes of 28 × 32 × 1 voxels": lambda f, v: write(f / "b.nii", v[..., :1, None]),
    "b.json has PhaseEncodingDirection 'AP'": lambda f, v: write(f / "b.nii", v, "AP"),
    "b.json has TotalReadoutTime '1'": lambda f, v: write(f / "b.nii", v, TotalReadoutTime="1"),
    "b.nii.gz is truncated": truncated,
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_reverse_gets_one_line_and_leaves_nothing(tmp_path, capsys, message):
    volume = head(POINTS).astype("f4")
    scan, reverse = write(tmp_path / "a.nii", volume), FAULTS[message](tmp_path, volume)
    assert run(scan, "--reverse", reverse, "-o", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "out").exists()


def test_a_distortion_needs_the_phase_axis_and_no_input_is_replaced(tmp_path, capsys):
    scan = write(tmp_path / "corrected.nii.gz", head(POINTS), None)
    assert run(scan, "--anatomy", scan, "-o", tmp_path / "out") == 2
    assert "corrected.nii.gz has no phase encoding direction" in capsys.readouterr().err
    assert run(scan, "-o", tmp_path, "--force") == 2
    assert "is an input" in capsys.readouterr().err


def test_register_deforms_along_one_axis_and_stores_that(tmp_path):
    placed = series.pose([8, -5, 10], [12, -9, 7])
    images = series.anatomy(placed), (series.distorted(), GRID.affine)
    result = varimg.register(*images, along="j")
    result.save(tmp_path, report=False)
    points = series.through(placed, POINTS[INSIDE])
    found, rigid = (t.fixed_to_moving(points) for t in (result.transform, result.affine))
    np.testing.assert_allclose(np.linalg.svd(result.affine.matrix[:3, :3])[1], 1, atol=1e-6)
    assert np.abs(np.cross(found - rigid, PHASE)).max() < 1e-3
    wanted = POINTS[INSIDE] + series.shift(POINTS[INSIDE])[:, None] * PHASE
    assert (
        np.linalg.norm(found - wanted, axis=1).mean()
        < 0.75 * np.linalg.norm(rigid - wanted, axis=1).mean()
    )
    np.testing.assert_allclose(
        varimg.load_transform(tmp_path).fixed_to_moving(points), found, atol=1e-3
    )
    assert json.loads(np.load(tmp_path / "transform.npz")["transform.json"])["version"] == 2
    with pytest.raises(varimg.InputError, match="along restricts a diffeomorphic"):
        varimg.register(*images, along="j", transform="affine")


def test_register_keeps_to_an_axis_of_a_plane():
    pair = [
        (values[:, :, 10], np.diag([2.4, 2.2, 1])) for values in (head(POINTS), series.distorted())
    ]
    result, points = varimg.register(*pair, along="j"), np.argwhere(INSIDE[:, :, 10]) * [2.4, 2.2]
    across, along = np.abs(
        result.transform.fixed_to_moving(points) - result.affine.fixed_to_moving(points)
    ).max(axis=0)
    assert across < 1e-3 and along > 0.5
