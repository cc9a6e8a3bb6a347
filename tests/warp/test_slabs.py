"""Fields are sampled and written slab by slab, and are what point after point would give."""

import gzip
import tracemalloc

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage

from tests.support.images import TURN, bend_field, centred
from varimg import Transform, threads
from varimg.io.compression import PiecedFile
from varimg.kernels.cpu import newton
from varimg.kernels.lattice import Lattice
from varimg.maps.base import AffineMap, Chain, Inverse
from varimg.maps.geodesics import GeodesicChain, Spline
from varimg.maps.spline_inverse import GridInverse
from varimg.warp import sampling
from varimg.warp.jacobian import determinants
from varimg.warp.sampling import Displacement, sample

GRIDS = {
    "along": centred((37, 20, 25), TURN * [1, 1.5, 1.1], [1, 2, 3]),
    "permuted": centred((21, 30, 19), TURN[:, [2, 0, 1]] * [-1.5, 1, -2]),
    "slice": centred((50, 1, 40), TURN * [0.8, 1, 1]),
    "oblique": centred((19, 20, 21), 1.3 * np.eye(3)),
    "2d": centred((40, 33), [[0, -1.0], [1.2, 0]]),
}


def bent(ndim, size=0.8):
    """A spline on a turned lattice that the grids overhang, and then a shear."""
    lattice = Lattice.covering(np.full(ndim, -10), np.full(ndim, 10), 2.0)
    coefficients = lattice.zeros()
    noise = np.random.default_rng(0).normal(size=(*lattice.shape, ndim))
    smooth = ndimage.gaussian_filter(noise, (1, 1, 1, 0))
    coefficients[..., :ndim] = size * smooth / smooth.std()
    frame, shear = np.eye(ndim + 1), np.eye(ndim + 1) + 0.1 * np.eye(ndim + 1, k=1)
    frame[:-1, :-1] = 1.2 * (TURN if ndim == 3 else np.eye(2))
    return Chain((GeodesicChain(frame, (), Spline(lattice, coefficients)), AffineMap(shear)))


@pytest.fixture(autouse=True)
def thin_slabs(monkeypatch):
    monkeypatch.setattr(sampling, "_SLAB", 1)
    monkeypatch.setattr(sampling, "_BLOCK", 500)


@pytest.mark.parametrize("name", GRIDS)
def test_a_grid_along_the_lattice_is_sampled_axis_by_axis_to_the_same_values(name):
    grid = GRIDS[name]
    whole, points = bent(grid.ndim), grid.points().reshape(-1, grid.ndim)
    assert Displacement(whole, grid).cheap == (name != "oblique")
    shifts = sample(whole, grid).shifts.reshape(points.shape)
    np.testing.assert_allclose(shifts, whole.forward(points) - points, atol=1e-4)


@pytest.mark.parametrize("steps", ["undamped", "damped"])
@pytest.mark.parametrize("name", GRIDS)
def test_the_inverse_on_a_grid_is_undone_by_the_map(monkeypatch, name, steps):
    grid = GRIDS[name]
    whole, points = bent(grid.ndim, 0.5), grid.points().reshape(-1, grid.ndim)
    if steps == "damped":  # as if the quick steps had settled nothing
        monkeypatch.setattr(newton, "invert_rows", lambda *given: unsettled(grid, *given))
        monkeypatch.setattr(GeodesicChain, "_inverse_shifts", whole.steps[0].spline.lattice.zeros())
    else:
        monkeypatch.setattr(GridInverse, "_by_damped_steps", lambda self, voxels: np.nan)
    shifts = sample(Inverse(whole), grid).shifts.reshape(points.shape)
    misses = np.linalg.norm(whole.forward(points + shifts) - points, axis=1)
    assert misses.mean() < 2e-4 and misses.max() < 0.02


def unsettled(grid, *given):
    out, to, start, stop = given[-4:]
    out[:, to : to + (stop - start) * grid.shape[0]] = np.nan


@pytest.mark.parametrize("name", ["along", "permuted", "2d"])
def test_the_determinants_are_numpys_across_the_slabs_borders(name):
    grid = GRIDS[name]
    whole, n = bent(grid.ndim), grid.ndim
    moved = whole.forward(grid.points().reshape(-1, n)).reshape(*grid.shape, n)
    by_index = np.stack(np.gradient(moved, axis=tuple(range(n))), axis=-1)
    expected = np.linalg.det(by_index) / np.linalg.det(grid.affine)
    np.testing.assert_allclose(determinants(whole, grid), expected, atol=1e-3)


@pytest.mark.parametrize("ending", ["nii", "nii.gz"])
@pytest.mark.parametrize("name", GRIDS)
def test_itk_reads_a_field_whose_bytes_do_not_depend_on_the_threads(tmp_path, name, ending):
    grid = GRIDS[name]
    transform, files = Transform(bent(grid.ndim, 0.3), grid), []
    for count in (1, 3):
        files.append(tmp_path / f"{count}.{ending}")
        with threads.limit(count):
            transform.save(files[-1])
    assert files[0].read_bytes() == files[1].read_bytes()
    lps = (transform.fixed_to_moving(grid.points()) - grid.points()) * [-1, -1, 1][: grid.ndim]
    found = sitk.GetArrayFromImage(sitk.ReadImage(files[0]))
    np.testing.assert_allclose(np.moveaxis(found, -1, 0).T, lps, atol=1e-4)


def test_pieces_in_any_order_make_one_gzip_stream(tmp_path):
    pieces = [np.random.default_rng(size).bytes(size) for size in (3, 65535, 0, 131071, 65536)]
    file = PiecedFile(tmp_path / "a.gz", list(map(len, pieces)), gzipped=True)
    for index in (3, 0, 4, 2, 1):
        file.put(index, pieces[index])
    file.finish()
    assert gzip.decompress((tmp_path / "a.gz").read_bytes()) == b"".join(pieces)


def test_cubic_interpolation_ignores_unknown_voxels_in_every_slab():
    grid = centred((6, 6, 150), np.eye(3))
    values = np.full(grid.shape, 7, np.float32)
    values[:, :, 30:140] = np.nan
    shift = AffineMap(np.eye(4) + 0.3 * np.eye(4, k=3))
    found = Transform(shift, grid).warp_image((values, grid.affine), interpolation="cubic")[0]
    np.testing.assert_allclose(found, values, rtol=1e-5)


@pytest.mark.parametrize("use", ["linear", "cubic", "nearest", "label", "itk", "fsl", "mrtrix"])
def test_no_whole_field_is_held(tmp_path, monkeypatch, use):
    monkeypatch.setattr(sampling, "_BLOCK", 4096)
    grid = centred((24, 24, 400), np.diag([1, 1, 0.06]))
    transform = Transform(bend_field(GRIDS["oblique"]), grid, grid)
    image = nib.Nifti1Image(np.ones(grid.shape, np.int16, order="F"), grid.affine)
    exports = use in ("itk", "fsl", "mrtrix")
    for _ in range(2):  # the first time loads the code
        tracemalloc.start()
        with threads.limit(1):
            if exports:
                transform.save(tmp_path / "warp.nii.gz", tool=use, force=True)
            else:
                transform.warp_image(image, interpolation=use, fill=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < (4 if exports else 11) * np.prod(grid.shape)  # a field takes 12 bytes a voxel
