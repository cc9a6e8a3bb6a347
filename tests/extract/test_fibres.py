import logging

import nibabel as nib
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.core.sphere import Sphere, hemi_icosahedron
from dipy.data import default_sphere
from dipy.direction.peaks import peak_directions
from dipy.reconst.csdeconv import AxSymShResponse, ConstrainedSphericalDeconvModel
from dipy.reconst.dti import TensorModel
from dipy.reconst.shm import convert_sh_descoteaux_tournier, real_sh_tournier, sh_to_sf
from scipy import ndimage
from scipy.spatial.transform import Rotation

import varimg
from tests.support.fibres import (
    angles,
    centred_affine,
    fsl_bvecs,
    prisma,
    scheme,
    signal,
    unit,
    vectors_of,
)
from varimg.extract.deconvolution import Deconvolver, estimate_responses
from varimg.extract.fibres import dilated
from varimg.extract.harmonics import basis, turn_harmonics
from varimg.extract.peaks import find_peaks
from varimg.extract.scan import Gradients, Scan, tissue_mask
from varimg.extract.sphere import hemisphere, neighbours, spiral
from varimg.extract.tensors import TensorFitter, eigensystems
from varimg.grid import Image
from varimg.io.tables.gradients import read_scan

SHAPE = (10, 10, 8)
AFFINE = centred_affine(SHAPE)


def crossings(count):
    """Voxels (count, 2, 3) in random poses: the first half one fibre, the rest two at 70°."""
    fibres = np.zeros((count, 2, 3))
    fibres[:, 0, 0] = 1
    fibres[count // 2 :] = [(0.6, 0, 0), (0.4 * np.cos(1.22), 0.4 * np.sin(1.22), 0)]
    return fibres @ Rotation.random(count, np.random.default_rng(0)).as_matrix()


def distributions(count, order):
    """Noisy signals, their table, the response, and our fibre distributions."""
    bvals, directions = scheme((2000, count))
    fibres, table = crossings(60), Gradients(bvals, directions, np.eye(3))
    signals = signal(fibres, bvals, directions, snr=30)
    responses = estimate_responses(signals[:30], fibres[:30, 0], table, order)
    return signals, table, responses[0], Deconvolver(table, responses)(signals)


def test_tensors_are_dipys():
    bvals, directions = scheme((1000, 12), (2000, 12))
    signals = signal(crossings(50), bvals, directions, snr=30)
    wanted = TensorModel(gradient_table(bvals, bvecs=directions)).fit(signals).quadratic_form
    found = TensorFitter(Gradients(bvals, directions, np.eye(3)))(signals)
    np.testing.assert_allclose(found, wanted, atol=1e-7)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore:Number of parameters")
@pytest.mark.parametrize(("count", "order"), [(64, 8), (30, 6), (20, 6)])
def test_deconvolution_is_dipys(count, order):
    signals, table, response, found = distributions(count, order)
    model = ConstrainedSphericalDeconvModel(
        gradient_table(table.bvals, bvecs=table.directions),
        AxSymShResponse(1000, response),
        sh_order_max=order,
        reg_sphere=Sphere(xyz=spiral(4 * found.shape[1])),
    )
    wanted = convert_sh_descoteaux_tournier(model.fit(signals).shm_coeff)
    errors = np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)
    assert np.median(errors) < 2e-3
    assert errors.max() < 0.05


@pytest.mark.parametrize("subdivisions", [1, 2, 3])
def test_the_axes_and_their_neighbours_are_dipys(subdivisions):
    ours, theirs = hemisphere(subdivisions), hemi_icosahedron.subdivide(n=subdivisions)
    same = np.abs(ours @ theirs.vertices.T).argmax(axis=1)
    assert sorted(same) == list(range(len(theirs.vertices)))
    np.testing.assert_allclose(np.abs(np.vecdot(ours, theirs.vertices[same])), 1)
    edges = {
        frozenset(e) for row in neighbours(subdivisions) for e in zip(same, same[row], strict=True)
    }
    assert edges == set(map(frozenset, theirs.edges))


@pytest.mark.parametrize("order", [0, 6, 16])
def test_the_harmonics_are_dipys_in_mrtrixs_basis(order):
    sphere = default_sphere
    wanted = real_sh_tournier(order, sphere.theta, sphere.phi, legacy=False)[0]
    np.testing.assert_allclose(basis(sphere.vertices, order), wanted, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_eigensystems_are_lapacks_even_where_eigenvalues_coincide(unit):
    rng = np.random.default_rng(0)
    values = np.vstack([rng.normal(size=(2000, 3)), rng.integers(0, 3, size=(500, 3))])
    turns = Rotation.random(len(values), rng).as_matrix()
    turns[-100:] = np.eye(3)
    tensors = turns * values[:, None] @ turns.swapaxes(1, 2)
    found, axes = eigensystems(unit * tensors)
    found = found * np.abs(tensors).max(axis=(1, 2))[:, None]
    np.testing.assert_allclose(found, np.linalg.eigvalsh(tensors)[:, ::-1], atol=1e-5)
    np.testing.assert_allclose(axes * found[:, None] @ axes.swapaxes(1, 2), tensors, atol=1e-5)
    assert np.abs(axes.swapaxes(1, 2) @ axes - np.eye(3)).max() < 1e-5


def test_peaks_are_those_that_dipy_finds_on_a_fine_sphere():
    coefficients, sphere = distributions(64, 8)[-1], default_sphere.subdivide(n=2)
    amplitudes = sh_to_sf(
        coefficients.astype(float), sphere, sh_order_max=8, basis_type="tournier07", legacy=False
    )
    for found, values in zip(find_peaks(coefficients), amplitudes, strict=True):
        wanted, heights, _ = peak_directions(
            values.clip(0), sphere, relative_peak_threshold=0.2, min_separation_angle=15
        )
        assert found.any(axis=1).sum() == len(wanted)
        assert angles(found[: len(wanted)], wanted).max() < 1.6
        np.testing.assert_allclose(np.linalg.norm(found, axis=1)[: len(wanted)], heights, rtol=0.01)


@pytest.mark.parametrize("order", [2, 8, 12])
def test_turned_harmonics_are_the_turned_function(order):
    rng = np.random.default_rng(order)
    at, turns = unit(rng.normal(size=(30, 3))), Rotation.random(4, rng).as_matrix()
    coefficients = rng.normal(size=(4, basis(at, order).shape[1]))
    for before, after, turn in zip(
        coefficients, turn_harmonics(coefficients, turns), turns, strict=True
    ):
        values = [
            sh_to_sf(c, Sphere(xyz=u), sh_order_max=order, basis_type="tournier07", legacy=False)
            for c, u in ((before, at), (after, at @ turn.T))
        ]
        np.testing.assert_allclose(*values, atol=1e-6)


@pytest.mark.parametrize(
    ("shells", "model"),
    [
        ([(2000, 60)], "spherical deconvolution of order 8"),
        ([(2000, 30)], "spherical deconvolution of order 6"),
        ([(300, 3), (1000, 20), (2000, 25), (3000, 30)], "spherical deconvolution of order 8"),
        ([(1000, 12)], "tensors"),
        ([(400, 40)], "tensors"),
    ],
)
def test_the_scheme_decides_the_model_and_the_fibres_are_found(caplog, shells, model):
    bvals, directions = scheme(*shells)
    fibres = crossings(800).reshape(*SHAPE, 2, 3)
    scan = signal(fibres, bvals, directions, snr=50), AFFINE
    with caplog.at_level(logging.INFO, "varimg"):
        found = varimg.peaks(scan, gradients=(bvals, fsl_bvecs(directions, AFFINE)))
    assert f"by {model} in 800 voxels" in caplog.text
    assert np.isnan(found[0][:5, ..., 6:]).mean() > 0.95
    found = vectors_of(found)
    assert np.median(angles(found[:5, ..., 0, :], fibres[:5, ..., 0, :])) < 2.5
    if model != "tensors":
        assert np.median(angles(found[5:, ..., :2, :], fibres[5:]), axis=(0, 1, 2)).max() < 6
        heights = np.median(np.linalg.norm(found[5:, ..., :2, :], axis=-1), axis=(0, 1, 2))
        assert heights[1] / heights[0] == pytest.approx(0.4 / 0.6, abs=0.1)


@pytest.mark.parametrize("scale", [1e-8, 1e12])
def test_the_signals_unit_and_bad_voxels_change_nothing_else(scale):
    bvals, directions = scheme((2000, 30))
    table = bvals, fsl_bvecs(directions, AFFINE)
    values = signal(crossings(800).reshape(*SHAPE, 2, 3), bvals, directions, snr=50)
    clean = vectors_of(varimg.peaks((values, AFFINE), gradients=table))
    values = scale * values
    values[9, 0, 0, 3], values[9, 0, 1, 4], values[9, 0, 2] = np.nan, np.inf, -scale
    found = vectors_of(varimg.peaks((values, AFFINE), gradients=table))
    assert not found[9, 0, :3].any()
    assert np.percentile(angles(found[:9, ..., 0, :], clean[:9, ..., 0, :]), 95) < 0.5


def test_dilation_is_scipys():
    mask = np.random.default_rng(0).random((12, 9, 3)) < 0.03
    assert np.array_equal(dilated(mask, 2), ndimage.binary_dilation(mask, iterations=2))


def test_the_mask_is_near_fsls_and_a_stripped_brain_is_kept_whole(public_data):
    scan = read_scan(prisma(public_data, "ortho"))
    brain = nib.load(public_data("prisma/ortho_mask.nii.gz")).get_fdata() > 0
    found = tissue_mask(scan)
    assert 2 * (found & brain).sum() / (found.sum() + brain.sum()) > 0.93
    stripped = Image(scan.image.values * brain[..., None], scan.image.grid)
    assert tissue_mask(Scan(stripped, scan.gradients))[brain].mean() > 0.99


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (np.diag([-1, 1, 1]), "with x flipped in"),
        (np.diag([1, -1, 1]), "with y flipped in"),
        (np.diag([1, 1, -1]), "with z flipped in"),
        (np.eye(3)[[0, 2, 1]], "with y and z swapped in"),
        (np.eye(3)[[1, 2, 0]], "in the order z, x, y in"),
    ],
)
def test_a_flipped_or_permuted_table_is_named(public_data, mistake, message):
    path = prisma(public_data, "roll")
    bvals, bvecs = (np.loadtxt(public_data(f"prisma/roll.{end}")) for end in ("bval", "bvec"))
    slab = nib.load(path).slicer[:, :, 14:24]
    with pytest.warns(varimg.VarimgWarning, match=message):
        varimg.peaks(slab, gradients=(bvals, mistake @ bvecs))
