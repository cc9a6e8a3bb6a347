import signal
import time
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

import varimg
from tests.support import bids
from tests.support.pipelines import (
    assert_is_bids_derivative,
    group_table,
    processes_in,
    results,
    run,
    stamps,
    start,
)
from varimg.pipelines import multimodal_workflow
from varimg.pipelines.bids import Dataset, nearest_t1w

T2 = "sub-07/ses-a/anat/sub-07_ses-a_run-01"


@pytest.fixture(scope="module")
def study(public_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("multimodal") / "my study é"
    root, out = bids.anatomical(folder / "raw", public_data), folder / "raw/derivatives/varimg"
    template = bids.shrink(public_data("miccai2012/1000_t1.nii.gz"), folder / "tpl-Own_T1w.nii", 5)
    labels = public_data("miccai2012/1000_labels.nii.gz")
    atlas = bids.shrink(labels, folder / "tpl-Own_atlas-Nmm_dseg.nii.gz", 5, labels=True)
    options = "--template", template, "--atlas", atlas
    return root, out, options, run("multimodal", root, out, "participant", *options)


def test_failing_subjects_are_listed_and_stop_nobody(study):
    root, out, _, first = study
    assert first.returncode == 3, first.stderr
    *_, cut, labels, none, total = first.stderr.splitlines()
    assert "sub-cut_atlas-Nmm_dseg" in cut and "sub-cut_T1w.nii.gz is truncated" in labels
    assert "sub-none has no T1w" in none and total == "8 done and 3 failed."
    assert run("multimodal", root, out, "group").returncode == 0
    statuses = {label: row["status"] for label, row in group_table(out).items()}
    assert list(statuses.values()) == ["failed"] * 3 + ["ok"] * 4
    assert statuses["sub-07_ses-b_from-FLAIR_to-T1w"] == "ok"
    assert run("multimodal", root, out, "group", "--participant-label", "1001").returncode == 0
    assert list(group_table(out)) == ["sub-1001_from-T1w_to-Own"]


def test_the_outputs_are_bids_derivatives(study):
    out = study[1]
    assert {name for name in results(out) if name.startswith(T2) and "json" not in name} == {
        f"{T2}_from-T2w_to-T1w_mode-image_xfm.h5",
        f"{T2}_from-T1w_to-T2w_mode-image_xfm.h5",
        f"{T2}_space-T1w_T2w.nii.gz",
        f"{T2}_space-Own_T2w.nii.gz",
    }
    assert_is_bids_derivative(out)


def test_the_t2ws_motion_is_found_and_itk_reproduces_its_chain(study):
    root, out, options, _ = study
    t1w = nib.load(root / "sub-07/ses-a/anat/sub-07_ses-a_T1w.nii.gz")
    brain = nib.affines.apply_affine(t1w.affine, np.argwhere(t1w.get_fdata() > 0))
    within = out / f"{T2}_from-T2w_to-T1w_mode-image_xfm.h5"
    found = varimg.load_transform(within).fixed_to_moving(brain)
    errors = np.linalg.norm(found - nib.affines.apply_affine(bids.T2_MOTION, brain), axis=1)
    assert errors.mean() < 1.5

    beyond = out / "sub-07/ses-a/anat/sub-07_ses-a_from-T1w_to-Own_mode-image_xfm.h5"
    chain = sitk.CompositeTransform([sitk.ReadTransform(str(path)) for path in (within, beyond)])
    theirs = sitk.Resample(
        sitk.ReadImage(root / f"{T2}_T2w.nii"), sitk.ReadImage(options[1]), chain
    )
    ours = nib.load(out / f"{T2}_space-Own_T2w.nii.gz").get_fdata()
    assert ours.max() > 100
    np.testing.assert_allclose(sitk.GetArrayFromImage(theirs).T, ours, atol=1e-3 * ours.max())


def test_the_atlas_comes_back_onto_the_subjects_own_labels(study, public_data, tmp_path):
    labels = public_data("miccai2012/1001_labels.nii.gz")
    truth = np.asarray(nib.load(bids.shrink(labels, tmp_path / "a.nii", 5, labels=True)).dataobj)
    found = nib.load(study[1] / "sub-1001/anat/sub-1001_atlas-Nmm_dseg.nii.gz")
    assert found.get_data_dtype() == np.int16
    x, y, z = np.nonzero(truth)
    assert (np.asarray(found.dataobj)[x, y, z] == truth[x, y, z]).mean() > 0.5


def test_a_second_run_computes_nothing_and_restores_what_was_deleted(study):
    root, out, options, _ = study
    before = stamps(out)
    (out / f"{T2}_space-T1w_T2w.nii.gz").unlink()
    labels = "--participant-label", "sub-07", "1001"
    again = run("multimodal", root, out, "participant", *options, *labels)
    assert again.returncode == 0, again.stderr
    assert stamps(out) == before


def test_a_killed_run_resumes_to_the_same_result(study, tmp_path):
    root, whole, options, _ = study
    out = tmp_path / "out"
    words = "multimodal", root, out, "participant", *options, "--participant-label", "07"
    with start(*words) as process:
        assert any(line.endswith("done\n") for line in process.stderr)
        process.send_signal(signal.SIGKILL)
    for _ in range(100):
        time.sleep(0.1)
        if not processes_in(out):
            break
    assert not processes_in(out)
    expected = {n: path for n, path in results(whole).items() if n.startswith("sub-07/")}
    early = {
        path: path.stat().st_mtime_ns for name, path in results(out).items() if name in expected
    }
    assert 0 < len(early) < len(expected)
    assert run("multimodal", root, out, "group").returncode == 0
    assert any("not finished" in row["notes"] for row in group_table(out).values())

    assert run(*words).returncode == 0
    assert {path: path.stat().st_mtime_ns for path in early} == early
    for name, path in expected.items():
        assert (out / name).read_bytes() == path.read_bytes(), name
    assert not list(out.glob("registrations/*/failure.txt"))


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("not read")


def test_a_scan_goes_to_the_t1w_of_its_session_and_run(tmp_path):
    def name(session, rest):
        return f"sub-1/ses-{session}/anat/sub-1_ses-{session}_{rest}.nii"

    expected = {
        name("b", "run-2_T2w"): name("b", "run-2_T1w"),
        name("b", "run-3_T2w"): name("b", "run-1_T1w"),
        name("c", "T2w"): name("a", "T1w"),
    }
    others = name("b", "part-phase_T2w"), f"derivatives/x/{name('d', 'T2w')}"
    touch(tmp_path, *expected, *expected.values(), *others)
    dataset = Dataset(tmp_path, tmp_path / "out", None)
    t1ws = dataset.scans("1", "T1w")
    found = {scan.path: nearest_t1w(scan, t1ws).path for scan in dataset.scans("1", "T2w")}
    assert found == {tmp_path / scan: tmp_path / t1w for scan, t1w in expected.items()}


@pytest.mark.parametrize(
    ("words", "options", "cause"),
    [
        (("other", "out"), {}, "not a BIDS data set"),
        (("raw", "raw"), {}, "the data set itself"),
        (("raw", "other"), {}, "holds another data set"),
        (("raw", "out"), {"participant_label": ["2"]}, "no folder sub-2"),
        (("raw", "out"), {"template": "gone.nii"}, "gone.nii does not exist"),
        (("raw", "out"), {"atlas": "a.nii"}, "--template"),
        (("raw", "out[1]"), {}, "--work-dir"),
        (("raw", "out"), {"threads": 0}, "threads"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(tmp_path, monkeypatch, words, options, cause):
    monkeypatch.chdir(tmp_path)
    touch(tmp_path, "raw/sub-1/anat/sub-1_T1w.nii", "other/dataset_description.json")
    with pytest.raises(varimg.InputError, match=cause):
        multimodal_workflow(*words, **options)
    assert not Path("out").exists()
