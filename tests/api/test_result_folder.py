"""What a result records of itself, and what replacing it removes."""

import json

import meshio
import nibabel as nib
import numpy as np
import pytest

import varimg
from tests.support.images import GRIDS, apply, bent_pair, centred, head, nifti, save
from tests.support.shapes import outline
from varimg.cli import main

GRID = GRIDS["2d"]


@pytest.fixture(scope="module")
def result():
    return varimg.register(*bent_pair(GRID, GRID), transform="rigid", quality="fast")


def names_in(folder):
    return sorted(file.name for file in folder.iterdir())


def test_force_removes_what_the_earlier_result_wrote_and_nothing_else(result, tmp_path):
    points, out = np.c_[outline(20), np.zeros(21)], tmp_path / "out"
    meshio.write_points_cells(tmp_path / "a.vtk", points, {"line": np.c_[:20, 1:21]})
    shapes = varimg.register_shapes(tmp_path / "a.vtk", tmp_path / "a.vtk", iterations=1)
    shapes.save(out, report=False)
    assert json.loads((out / "registration.json").read_text())["files"] == names_in(out)
    assert "warped.vtk" in names_in(out)
    (out / "warped.csv").write_text("the user's own")
    result.save(out, force=True, report=False)
    listed = json.loads((out / "registration.json").read_text())["files"]
    assert names_in(out) == sorted([*listed, "warped.csv"]) and "warped.vtk" not in listed


@pytest.mark.parametrize("record", ['{"files": ["../kept", "sub", 3]}', '{"files": 3}', "[", "[]"])
def test_a_record_cannot_have_anything_outside_its_result_removed(result, tmp_path, record):
    (tmp_path / "out/sub").mkdir(parents=True)
    (tmp_path / "kept").touch()
    (tmp_path / "out/registration.json").write_text(record)
    result.save(tmp_path / "out", force=True, report=False)
    assert (tmp_path / "kept").exists() and (tmp_path / "out/sub").exists()


def test_a_mirror_is_recorded_as_no_fold(tmp_path):
    (tmp_path / "mirror.txt").write_text(
        "#Insight Transform File V1.0\nTransform: AffineTransform_double_2_2\n"
        "Parameters: -1 0 0 1 0 0\nFixedParameters: 0 0\n"
    )
    fixed, moving = ((head(GRID.points() * (sign, 1)), GRID.affine) for sign in (1, -1))
    found = varimg.register(fixed, moving, initial=tmp_path / "mirror.txt", transform="rigid")
    assert np.linalg.det(found.transform.matrix) < 0
    wanted = {"min": 1, "max": 1, "folded_voxels": 0}
    assert found.summary["jacobian"] == pytest.approx(wanted, abs=1e-3)


def test_omitted_outputs_are_removed_and_change_neither_the_record_nor_apply(tmp_path):
    images = bent_pair(centred((64, 56), np.eye(2)), centred((60, 58), np.eye(2)))
    pair = [str(save(tmp_path / f"{k}.nii", *image)) for k, image in enumerate(images)]
    out, records = tmp_path / "out", []
    words = ["register", *pair, "--quality=fast", "--force", "-qo", str(out)]
    assert main(words) == 0
    warped, everything = nib.load(out / "warped.nii.gz").get_fdata(), set(names_in(out))
    records.append(json.loads((out / "registration.json").read_text()))
    assert main([*words, "--omit", "inverse_warp"]) == 0
    assert everything - set(names_in(out)) == {"inverse_warp.nii.gz"}
    assert main([*words, "--omit", "warp", "inverse_warp", "--omit", "warped", "report"]) == 0
    records.append(json.loads((out / "registration.json").read_text()))
    assert names_in(out) == ["affine.mat", "registration.json", "transform.npz"]
    assert records[1]["files"] == names_in(out)
    for key in ("jacobian", "inverse_error_voxels", "quality"):
        assert records[1][key] == records[0][key]
    apply(out, pair[1], "--kind=image", "-o", tmp_path / "again.nii")
    np.testing.assert_allclose(nib.load(tmp_path / "again.nii").get_fdata(), warped, atol=0.01)


def test_two_files_that_are_read_at_once_warn_and_fail_in_their_order(tmp_path):
    for name in ("a.nii", "b.nii"):
        image = nifti(head(GRID.points()), GRID.affine)
        image.set_qform(np.diag([2.0, 2, 1, 1]), 1)
        nib.save(image, tmp_path / name)
    (tmp_path / "c.nii").write_bytes((tmp_path / "b.nii").read_bytes()[:999])
    a, b, c = (tmp_path / f"{name}.nii" for name in "abc")
    with pytest.warns(varimg.VarimgWarning, match="qform") as said:
        result = varimg.register(a, b, transform="rigid", quality="fast", threads=2)
    assert [line.split()[0] for line in result.summary["warnings"]] == [str(a), str(b)]
    assert {warning.filename for warning in said} == {__file__}
    with pytest.raises(varimg.InputError, match=r"c\.nii is truncated"):
        varimg.register(c, b, threads=2)


def test_save_omits_outputs_by_name_and_refuses_other_names(result, tmp_path):
    points = np.c_[outline(20), np.zeros(21)]
    meshio.write_points_cells(tmp_path / "a.vtk", points, {"line": np.c_[:20, 1:21]})
    shapes = varimg.register_shapes(tmp_path / "a.vtk", tmp_path / "a.vtk", iterations=1)
    kept, out = ["affine.mat", "registration.json", "transform.npz"], tmp_path / "out"
    for one in (result, shapes):
        one.save(out, force=True, report=False, omit=["warped", "warp", "inverse_warp"])
        assert names_in(out) == kept
    with pytest.raises(varimg.InputError, match="omit must be one of warped, warp, inverse_warp"):
        result.save(out, force=True, omit=["affine"])
    assert names_in(out) == kept
