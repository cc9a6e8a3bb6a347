"""Whole registrations and warps through the GPU's code path."""

from itertools import pairwise

import nibabel as nib
import numpy as np
import pytest

import varimg
from tests.support.cuda.jobs import JOBS, PLANE, VOLUME, curves, images
from tests.support.images import bend_field, bent_pair, centred, head, save
from varimg.cli import main
from varimg.kernels.cuda import source
from varimg.maps.base import Chain
from varimg.shooting import lbfgs

pytestmark = pytest.mark.peers  # g++


def apart(a, b, points):
    return np.linalg.norm(a.fixed_to_moving(points) - b.fixed_to_moving(points), axis=1).mean()


@pytest.mark.parametrize("job", JOBS)
def test_a_registration_matches_the_cpus(gpu, job):
    (expected, points), (found, _) = JOBS[job]("cpu"), JOBS[job](gpu.device)
    assert (expected.summary["device"], found.summary["device"]) == ("cpu", gpu.device)
    deformed = apart(expected.transform, expected.affine, points)
    assert apart(found.transform, expected.transform, points) < 0.05 * deformed


@pytest.mark.parametrize("job", JOBS)
def test_only_a_few_numbers_cross_in_an_iteration(stand_in, monkeypatch, job):
    ledger, marks, add = stand_in.ledger, [], lbfgs._History.add

    def marked(history, *arguments):
        marks.append((history.with_y, len(ledger.downloads), len(ledger.uploads), ledger.launches))
        add(history, *arguments)

    monkeypatch.setattr(lbfgs._History, "add", marked)
    JOBS[job]("cuda:1")
    iterations = [
        (ledger.downloads[a[1] : b[1]], ledger.uploads[a[2] : b[2]], b[3] - a[3])
        for a, b in pairwise(marks)
        if a[0] is b[0]
    ]
    downs, ups, launches = zip(*iterations, strict=True)
    assert min(launches) > 0  # so no optimiser stayed on the CPU
    assert max(map(max, downs)) <= 64  # an affine map's gradient, or L-BFGS's inner products
    assert max(map(max, ups)) <= 64
    assert np.median([len(sizes) for sizes in downs]) <= 16


@pytest.fixture(scope="module")
def transforms():
    bent = images(VOLUME, "cpu", initial="identity", quality="fast")[0].transform
    plane = images(PLANE, "cpu")[0].transform
    return {
        "geodesics": (bent, VOLUME),
        "inverse": (bent.inverse(), VOLUME),
        "twice": (varimg.Transform(Chain((plane._map, plane.inverse()._map, plane._map))), PLANE),
        "field": (varimg.Transform(bend_field(VOLUME)), VOLUME),
        "exact": (curves("cpu", rigid=True)[0].transform, centred((44, 40), 0.15 * np.eye(2))),
    }


@pytest.mark.parametrize("interpolation", ["linear", "label", "nearest", "cubic"])
@pytest.mark.parametrize("kind", ["geodesics", "inverse", "twice", "field", "exact"])
def test_a_warp_matches_the_cpus(gpu, transforms, kind, interpolation):
    transform, grid = transforms[kind]
    image = np.round(head(grid.points() * 2 / grid.spacing.min()) / 20), grid.affine
    expected, found = (
        transform.warp_image(image, reference=image, interpolation=interpolation, device=device)[0]
        for device in ("cpu", gpu.device)
    )
    assert (expected != image[0]).mean() > 0.005
    assert found.dtype == expected.dtype
    assert (np.abs(found - expected) > 2e-3).mean() < 5e-4  # a tie between labels may go either way


@pytest.mark.parametrize("interpolation", ["linear", "label"])
def test_a_series_goes_to_the_device_volume_by_volume(stand_in, transforms, interpolation):
    transform, grid = transforms["geodesics"]
    values = np.round(head(grid.points())[..., None] / np.arange(1, 41)).astype(np.float32)
    expected, found = (
        transform.warp_image(
            (values, grid.affine), kind="series", interpolation=interpolation, device=device
        )[0]
        for device in ("cpu", "cuda")
    )
    assert (np.abs(found - expected) > 2e-3).mean() < 5e-4
    assert 0 < stand_in.ledger.peak < values.nbytes / 2


def test_the_commands_use_the_device_throughout(stand_in, tmp_path):
    fixed, moving = (
        str(save(tmp_path / f"{index}.nii", *image))
        for index, image in enumerate(bent_pair(PLANE, PLANE))
    )
    out, ledger = tmp_path / "out", stand_in.ledger
    assert main(["register", fixed, moving, "-o", str(out), "--device", "cuda:1"]) == 0
    assert '"device": "cuda:1"' in (out / "registration.json").read_text()
    assert (
        {"edge_cost", "flow_back", "invert", "linear"} <= ledger.launched <= set(source.kernels())
    )
    for device, launched in (("cpu", set()), ("cuda", {"gather", "linear"})):
        ledger.launched.clear()
        target = tmp_path / f"{device}.nii"
        assert main(["apply", str(out), moving, "-o", str(target), "--device", device]) == 0
        assert ledger.launched == launched
        again, first = (nib.load(p).get_fdata() for p in (target, out / "warped.nii.gz"))
        assert np.abs(again - first).max() < 0.05


def test_a_result_that_was_asked_for_on_the_cpu_stays_there(stand_in, tmp_path):
    upright = centred((44, 40), 1.5 * np.eye(2))
    result, _ = images(upright, "cpu", quality="fast")
    result.save(tmp_path / "out")
    assert result.warped[0].any()
    assert not stand_in.ledger.calls


def test_cupy_arrays_are_accepted_as_input(gpu):
    on, (fixed, moving) = gpu.cupy.asarray, bent_pair(PLANE, PLANE)
    mask, points = fixed[0] > -1, PLANE.points()[::9, ::9]
    options = {"transform": "rigid", "device": "cpu"}
    expected = varimg.register(fixed, moving, fixed_mask=mask, initial=np.eye(3), **options)
    there = [tuple(map(on, image)) for image in (fixed, moving)]
    found = varimg.register(*there, fixed_mask=on(mask), initial=on(np.eye(3)), **options).transform
    assert np.array_equal(found.warp_image(there[1], device="cpu")[0], expected.warped[0])
    assert np.array_equal(found.moving_to_fixed(on(points)), found.moving_to_fixed(points))
    assert np.array_equal(varimg.Varifold(on(np.eye(2)), on(np.eye(2))).positions, np.eye(2))
