"""The Nipype interface of `varimg correct`, and the diffusion pipeline's option."""

import json
import shutil

import nibabel as nib
import numpy as np
import pytest
from nipype.interfaces.base import Undefined

from tests.support import bids, series
from tests.support.images import save
from tests.support.pipelines import assert_is_bids_derivative, run
from varimg import VarimgWarning
from varimg.pipelines import Correct, diffusion_workflow
from varimg.pipelines.bids import Dataset
from varimg.pipelines.correction import reversed_scan

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
DWI, TINY = "ses-1/dwi/sub-1_ses-1_dwi.nii", np.ones((3, 3, 3), "f4")


def found_among(root, own, **others):
    series.write(root / "sub-1" / DWI, TINY, "j", **own)
    for label, (direction, facts) in others.items():
        path = root / f"sub-1/ses-1/fmap/sub-1_ses-1_dir-{label}_epi.nii"
        series.write(path, TINY, direction, **facts)
    dataset = Dataset(root, root / "out", None)
    found = reversed_scan(dataset, dataset.scans("1", "dwi")[0])
    return found and found.name.split("_")[2]


@pytest.mark.parametrize("address", [DWI, [f"bids::sub-1/{DWI}"]])
def test_the_reverse_is_the_field_map_of_the_other_direction_that_is_meant_for_it(
    tmp_path, address
):
    meant = {"IntendedFor": address}
    assert found_among(tmp_path, {}, A=("j", meant), B=("j-", {}), C=("j-", meant)) == "dir-C"


def test_b0_field_source_comes_first(tmp_path):
    others = {"A": ("j-", {"IntendedFor": DWI}), "B": ("j-", {"B0FieldIdentifier": ["x", "y"]})}
    assert found_among(tmp_path, {"B0FieldSource": "y"}, **others) == "dir-B"


def test_field_maps_without_a_reverse_get_a_warning(tmp_path):
    with pytest.warns(VarimgWarning, match="no scan of the opposite phase encoding"):
        assert found_among(tmp_path, {}, A=("j", {"IntendedFor": DWI})) is None


def test_the_cache_sees_an_inherited_sidecar(tmp_path):
    scan = series.write(tmp_path / "sub-1" / DWI, TINY, None)
    hashes = set()
    for direction in ("j", "j", "i"):
        (tmp_path / "dwi.json").write_text(json.dumps({"PhaseEncodingDirection": direction}))
        hashes.add(Correct(scan=scan).inputs.get_hashval()[1])
    assert len(hashes) == 2


@pytest.mark.parametrize("direction", ["j", None])
def test_without_a_reverse_the_t1w_gives_the_distortion_along_a_known_axis(tmp_path, direction):
    root, out, bvals = tmp_path / "raw", tmp_path / "out", np.array([0, *[1000] * 6])
    bids.describe(root)
    scan = root / "sub-a/dwi/sub-a_dwi.nii"
    series.write(scan, series.contrast(series.distorted()[..., None], bvals), direction)
    np.savetxt(scan.with_suffix(".bval"), [bvals], "%d")
    directions = np.array([[0, 1, 0, 0, 1, 1, 0], [0, 0, 1, 0, 1, 0, 1], [0, 0, 0, 1, 0, 1, 1]])
    np.savetxt(scan.with_suffix(".bvec"), directions / np.sqrt(directions.sum(axis=0).clip(1)))
    (root / "sub-a/anat").mkdir()
    t1w = save(root / "sub-a/anat/sub-a_T1w.nii", *series.anatomy(series.pose([8, -5, 10], 4)))

    workflow = diffusion_workflow(root, out, reference_label="a", correct=True, threads=1)
    node = workflow.get_node("sub-a.reference_correct")
    assert node.inputs.anatomy == (str(t1w) if direction else Undefined)
    if direction:
        node.base_dir = str(tmp_path)
        hertz = nib.load(node.run().outputs.fieldmap).get_fdata()[series.INSIDE]
        wanted = series.shift(series.POINTS[series.INSIDE]) / series.GRID.spacing[1] / 0.05
        assert np.std(hertz - wanted) < 0.5 * np.std(wanted)


def test_the_pipeline_corrects_first(public_data, tmp_path):
    root, out = tmp_path / "raw", tmp_path / "out"
    bids.describe(root)
    scan = root / "sub-a/dwi/sub-a_dwi.nii.gz"
    bids.shrink(public_data("prisma/ortho.nii.gz"), scan, 2)
    for ending in ("bval", "bvec"):
        shutil.copyfile(public_data(f"prisma/ortho.{ending}"), root / f"dwi.{ending}")
    facts = {"PhaseEncodingDirection": "j", "TotalReadoutTime": 0.05, "B0FieldSource": "x"}
    (root / "dwi.json").write_text(json.dumps(facts))
    # A uniform field of 20 Hz puts the two scans two voxels apart.
    image, reverse = nib.load(scan), root / "sub-a/fmap/sub-a_dir-AP_epi"
    reverse.parent.mkdir()
    shifted = np.roll(image.get_fdata()[..., 0], -2, axis=1)
    nib.save(nib.Nifti1Image(shifted, image.affine), f"{reverse}.nii")
    facts = {"PhaseEncodingDirection": "j-", "B0FieldIdentifier": "x"}
    reverse.with_suffix(".json").write_text(json.dumps(facts))

    ended = run("diffusion", root, out, "participant", "--reference-label", "a", "--correct")
    assert ended.returncode == 0, ended.stderr
    assert_is_bids_derivative(out)
    head = shifted > shifted.mean()
    hertz = nib.load(out / "registrations/sub-a_desc-preproc_dwi/fieldmap.nii.gz").get_fdata()
    assert np.median(hertz[head]) == pytest.approx(20, abs=1)
    stem = out / "sub-a/dwi/sub-a"
    assert np.loadtxt(f"{stem}_desc-preproc_dwi.bvec").shape == (3, image.shape[3])
    fitted = np.argwhere(nib.load(f"{stem}_FA.nii.gz").get_fdata() > 0)[:, 1].mean()
    assert fitted == pytest.approx(np.argwhere(head)[:, 1].mean() + 1, abs=0.5)
