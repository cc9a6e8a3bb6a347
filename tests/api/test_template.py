import json
import shutil

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

import varimg
from tests.support import bids
from tests.support.fibres import angles, prisma, vectors_of
from tests.support.groups import GRID, bent, save_curve, subject, write_group
from tests.support.images import GRIDS, centred, head, save
from tests.support.pipelines import group_table
from tests.support.shapes import outline
from varimg.cli import main

POINTS = GRID.points()[head(GRID.points()) > 50]


def values(path):
    return nib.load(path).get_fdata().squeeze()


@pytest.fixture(scope="module")
def spoilt(tmp_path_factory):
    """Five bends, of which three are marked; and two strangers."""
    folder = tmp_path_factory.mktemp("spoilt")
    images = {f"s{k}": subject(k, 5) for k in range(5)}
    images["s0"] *= 7
    images["s1"] *= np.exp(GRID.points()[..., 0] / 50, dtype=np.float32)
    images["s2"][:22] = 0
    images["noise"] = np.random.default_rng(0).random(GRID.shape, np.float32)
    images["<negative>"] = 300 - images["s3"]
    paths = [str(save(folder / f"{name}.nii.gz", a, GRID.affine)) for name, a in images.items()]
    assert main(["template", *paths, "-o", str(folder / "out"), "--quiet"]) == 0
    return folder / "out"


def test_the_mean_comes_back_without_a_mark_of_gain_bias_or_a_cut(spoilt):
    found, true = values(spoilt / "template.nii.gz"), head(GRID.points())
    assert np.abs(found - true)[true > 50].mean() < 0.025 * true[true > 50].mean()
    assert np.abs(found - true)[:22][true[:22] > 50].mean() < 0.04 * true[true > 50].mean()
    assert np.abs(np.gradient(found)).max() > 0.9 * np.abs(np.gradient(true)).max()
    coverage = values(spoilt / "coverage.nii.gz")
    assert coverage[15, 28] == pytest.approx(4, abs=0.05) and coverage[40, 28] == pytest.approx(5)
    moved = np.array([bent(POINTS, k, 5) - POINTS for k in range(5)])
    spread = values(spoilt / "variability_displacement.nii.gz")[true > 50]
    assert 0.2 < spread.mean() < np.linalg.norm(moved, axis=-1).mean()


@pytest.mark.parametrize("k", [0, 1, 4])
def test_a_subjects_warp_leads_itk_from_the_template_to_it(spoilt, k):
    field = sitk.ReadImage(spoilt / f"subjects/s{k}/warp.nii.gz", sitk.sitkVectorFloat64)
    warp = sitk.DisplacementFieldTransform(field)
    found = -np.array([warp.TransformPoint((-point).tolist()) for point in POINTS])
    assert np.linalg.norm(found - bent(POINTS, k, 5), axis=1).mean() < 0.8  # of 1.5
    np.testing.assert_allclose(
        varimg.load_transform(spoilt / f"subjects/s{k}").fixed_to_moving(POINTS), found, atol=0.01
    )


def test_strangers_are_flagged_and_the_report_shows_each_round(spoilt):
    poor = {name for name, row in group_table(spoilt).items() if row["status"] != "ok"}
    record = json.loads((spoilt / "group.json").read_text())
    kept_out = {name for name, facts in record["subjects"].items() if facts["kept_out"]}
    assert poor == kept_out == {"noise", "<negative>"}
    page = (spoilt / "group.html").read_text()
    assert "Round 5" in page and "<negative>" not in page and '"subjects/s0/report.html"' in page
    assert {path.name for path in spoilt.iterdir()} == {*record["files"], "subjects"}


def test_a_stopped_run_resumes_to_the_same_result_in_any_order(tmp_path):
    paths, stages = write_group(tmp_path, 3), []
    whole = varimg.template(paths, tmp_path / "whole", threads=2, report=False)

    def stop(stage, done):
        if stage == "round 4":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        varimg.template(paths[::-1], tmp_path / "out", threads=1, progress=stop)
    assert not list((tmp_path / "out").glob("template*"))
    kept = tmp_path / "out/.varimg-work/round-3.npz"
    written = kept.stat().st_mtime_ns

    def note(stage, done):
        stages.append(kept.stat().st_mtime_ns if stage == "round 5" else written)

    resumed = varimg.template(paths[::-1], tmp_path / "out", report=False, progress=note)
    assert set(stages) == {written} and not kept.parent.exists()
    assert np.array_equal(values(resumed.path), values(whole.path))
    for name, folder in whole.subjects.items():
        warps = (values(where / "warp.nii.gz") for where in (folder, resumed.subjects[name]))
        assert np.array_equal(*warps)
    with pytest.raises(varimg.InputError, match="exists"):
        varimg.template(paths, tmp_path / "out")
    with pytest.raises(varimg.InputError, match="is an input"):
        varimg.template([resumed.path, paths[0]], tmp_path / "out", force=True)

    (tmp_path / "out/notes.txt").write_text("mine")
    again = varimg.template(
        paths[:2], tmp_path / "out", transform="rigid", force=True, report=False
    )
    assert sorted(path.name for path in (again.folder / "subjects").iterdir()) == ["s0", "s1"]
    assert not list(again.folder.glob("*jacobian*")) and (again.folder / "notes.txt").exists()


def test_a_table_gives_one_persons_templates_in_their_mean_pose(tmp_path):
    lines = ["Label;age;T1;T2;labels;rim"]
    rim = np.c_[np.cos(turns := np.linspace(0, 2 * np.pi, 40)), np.sin(turns)] * [26, 23]
    for name, degrees, shift in (("früh", 12, [4, 0]), ("mid", 0, [0, 0]), ("late", -12, [-4, 0])):
        motion = bids.motion([0, 0, degrees], [*shift, 0])[np.ix_([0, 1, 3], [0, 1, 3])]
        grey = head(GRID.points())
        for column, image in enumerate((grey, (300 - grey) * (grey > 0), np.int16(grey // 70))):
            save(tmp_path / f"{name}{column}.nii", image, motion @ GRID.affine)
        t2 = "" if name == "mid" else f"{name}1.nii"
        lines.append(f"{name};41;{name}0.nii;{t2};{name}2.nii;{name}.obj")
        save_curve(tmp_path / f"{name}.obj", nib.affines.apply_affine(motion, rim))
    (tmp_path / "visits.csv").write_text("\n".join(lines), encoding="utf-16")
    with pytest.warns(varimg.VarimgWarning, match="'age' names no file"):
        found = varimg.template(
            tmp_path / "visits.csv", tmp_path / "out", transform="rigid", frame="ras"
        )
    assert list(found.templates) == ["t1", "t2", "labels", "rim"]
    assert np.abs(varimg.load_shape(found.templates["rim"]).vertices[:, :2] - rim).max() < 0.2
    np.testing.assert_allclose(
        varimg.load_transform(found.subjects["mid"]).matrix, np.eye(3), atol=0.1
    )
    turn = varimg.load_transform(found.subjects["früh"]).matrix[:2, :2]
    np.testing.assert_allclose(turn, bids.motion([0, 0, 12], [0, 0, 0])[:2, :2], atol=3e-3)
    image = nib.load(found.path)
    points = np.moveaxis(np.indices(image.shape[:2]), 0, -1) @ image.affine[:2, :2].T
    true = head(points + image.affine[:2, 3])
    assert np.abs(values(found.templates["t2"]) - (300 - true))[true > 100].mean() < 4
    assert np.mean(values(found.templates["labels"]) == true // 70) > 0.96


def test_colour_pictures_of_two_sizes_give_a_colour_template(tmp_path):
    for k, grid in enumerate((GRID, centred((68, 60), np.eye(2)))):
        pixels = subject(k, 2, grid).T[..., None] * [1.0, 0.6, 0.2]
        Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(tmp_path / f"{k}.png")
    varimg.template(
        sorted(tmp_path.glob("*.png")), tmp_path / "out", transform="affine", report=False
    )
    found = np.asarray(Image.open(tmp_path / "out/template.png"), float)
    assert found.shape == (58, 66, 3)
    np.testing.assert_allclose(found.mean((0, 1)) / found[..., 0].mean(), [1, 0.6, 0.2], atol=0.02)


def test_two_known_modes_of_a_curve_come_back(tmp_path):
    def fields(points):
        return np.array([points * [1, -1], (points[:, ::-1] ** 2 - 0.8) * [0, 1]])

    amounts = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 0)]) * [0.12, 0.04]
    for k, amount in enumerate(amounts):
        points = outline(60 + k)
        save_curve(tmp_path / f"c{k}.obj", points + np.tensordot(amount, fields(points), 1))
    found = varimg.template(sorted(tmp_path.glob("*.obj")), tmp_path / "out", report=False)
    shape, true = varimg.load_shape(found.path).varifold(), outline(2000)
    assert np.linalg.norm(shape.positions[:, None, :2] - true, axis=-1).min(axis=1).mean() < 0.015
    scores = np.loadtxt(found.folder / "scores.tsv", skiprows=1, usecols=range(1, 5))
    assert scores[:, :2].var(axis=0).sum() > 0.95 * scores.var(axis=0).sum()
    normals = shape.directions[:, 1::-1] * [1, -1]
    for k, field in enumerate(fields(shape.positions[:, :2])):
        assert abs(np.corrcoef(scores[:, k], amounts[:, k])[0, 1]) > 0.9
        ends = (
            varimg.load_shape(found.folder / f"mode{k + 1}_{way}.obj") for way in ("plus", "minus")
        )
        move = np.subtract(*(end.varifold().positions[:, :2] for end in ends))
        assert abs(np.corrcoef((move * normals).sum(1), (field * normals).sum(1))[0, 1]) > 0.7
    assert (found.subjects["c0"] / "warp.nii.gz").exists()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["s0.nii.gz"], "s0.nii.gz is the only one"),
        (["s0.nii.gz", "cut.nii.gz", "gone.nii"], "cut.nii.gz"),
        (["s0.nii.gz", "cut.nii.gz", "gone.nii"], "Also of no use: "),
        (["s0.nii.gz", "flat.nii"], "flat.nii is constant"),
        (["s0.nii.gz", "s1.nii.gz", "solid.nii"], "solid.nii holds an image in 3D"),
        (["s0.nii.gz", "s1.nii.gz", "c.obj"], "c.obj holds curves"),
        (["c.obj", "c.obj", "--transform", "rigid"], "c.obj is a shape"),
        (["headless.csv"], "headless.csv needs a header"),
        (["slash.csv"], "slash.csv, line 2: '../a' cannot name"),
        (["empty.csv"], "b has nothing under 't1'"),
        (["gaps.csv"], "No subject has all of 'rim', 'left', 'right'"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(tmp_path, monkeypatch, capsys, words, said):
    monkeypatch.chdir(tmp_path)
    first, _ = write_group(tmp_path, 2)
    (tmp_path / "cut.nii.gz").write_bytes(first.read_bytes()[:900])
    save(tmp_path / "flat.nii", np.ones(GRID.shape, np.float32), GRID.affine)
    save(tmp_path / "solid.nii", head(GRIDS["ras"].points()), GRIDS["ras"].affine)
    (tmp_path / "c.obj").write_text("v 0 0 0\nv 1 0 0\nv 1 1 0\nl 1 2 3\n")
    (tmp_path / "headless.csv").write_text("s0.nii.gz\ns1.nii.gz\n")
    (tmp_path / "slash.csv").write_text("label,t1\n../a,s0.nii.gz\nb,s1.nii.gz\n")
    (tmp_path / "empty.csv").write_text("label,t1\na,s0.nii.gz\nb,\n")
    (tmp_path / "gaps.csv").write_text("label,rim,left,right\na,c.obj,c.obj,\nb,c.obj,,c.obj\n")
    assert main(["template", *words, "-o", "out", "-q"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line and not (tmp_path / "out").exists()


def test_three_hippocampi_overlap_better_around_a_central_template(public_data, tmp_path):
    names = "s001", "s003", "s004"
    found = varimg.template({n: public_data(f"hippocampus/{n}_mr.nii.gz") for n in names}, tmp_path)
    points = nib.affines.apply_affine(nib.load(found.path).affine, np.argwhere(values(found.path)))
    inside, shifts = [], []
    for name in names:
        transform = varimg.load_transform(found.subjects[name])
        labels = public_data(f"hippocampus/{name}_labels.nii.gz")
        inside.append(transform.warp_image(labels, interpolation="nearest").get_fdata() > 0)
        shifts.append(transform.fixed_to_moving(points) - points)
    for a, b in zip(inside, np.roll(inside, 1, axis=0), strict=True):
        assert 2 * (a & b).sum() / (a.sum() + b.sum()) > 0.77
    drift = (
        np.linalg.norm(np.mean(shifts, axis=0), axis=-1) / np.linalg.norm(shifts, axis=-1).mean()
    )
    assert drift.mean() < 0.1 and not found.kept_out


def test_two_scans_turned_apart_give_the_fibres_between_them(public_data, tmp_path):
    source = prisma(public_data, "ortho")
    for name, degrees in (("a", 20), ("b", -20), ("middle", 0)):
        moved = bids.motion([0, 0, degrees], [0, 0, 0])
        bids.shrink(source, tmp_path / f"{name}.nii", 2, moved=moved)
        for ending in ("bval", "bvec"):
            shutil.copyfile(public_data(f"prisma/ortho.{ending}"), tmp_path / f"{name}.{ending}")
    found = varimg.template([tmp_path / "a.nii", tmp_path / "b.nii"], tmp_path / "out")
    assert (found.subjects["a"] / "warped.bvec").exists() and (found.folder / "b0.nii.gz").exists()
    true, image = varimg.peaks(tmp_path / "middle.nii"), nib.load(found.path)
    amplitudes = np.linalg.norm(vectors_of(true)[..., 0, :], axis=-1)
    voxels = np.argwhere(amplitudes > np.percentile(amplitudes[amplitudes > 0], 80))
    there = nib.affines.apply_affine(np.linalg.inv(image.affine) @ true.affine, voxels)
    ours = vectors_of(image)[
        (*np.rint(there).astype(int).clip(0, np.array(image.shape[:3]) - 1).T, 0)
    ]
    assert np.median(angles(ours, vectors_of(true)[(*voxels.T, 0)])) < 10
