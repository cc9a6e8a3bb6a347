"""Two images in, a map out, judged by the known map between them."""

from dataclasses import dataclass, replace

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from tests.support import images
from tests.support.images import GRIDS, bend, centred
from varimg.align.engine import align
from varimg.align.items import Item
from varimg.align.plan.chain import Plan
from varimg.align.stage import Agreement
from varimg.grid import Grid, Image, apply_affine
from varimg.maps.geodesics import GeodesicChain
from varimg.settings import Settings


def head(points):
    """The phantom, with a texture that shows a bend everywhere."""
    waves = np.random.default_rng(0).normal(0, 0.4, (3, 12))
    return (images.head(points) * (1 + 0.1 * np.sin(points @ waves).sum(-1))).astype(np.float32)


FIXED, MOVING = centred((48, 44, 40), 1.4 * np.eye(3)), centred((44, 46, 42), 1.4 * np.eye(3), 1)
INSIDE = FIXED.points()[head(bend(FIXED.points())) > 50]


def folded(values):
    """Another contrast, in which some edges change their sign and others keep it."""
    return np.interp(values, [0, 60, 120, 300], [0, 150, 60, 250]).astype(np.float32)


def align_images(fixed, moving, settings):
    return align([Item("images", [fixed], [moving])], settings)


def aligned(change=lambda values: values, **settings):
    fixed = Image(head(bend(FIXED.points())), FIXED)
    return align_images(fixed, Image(change(head(MOVING.points())), MOVING), Settings(**settings))


def error(whole):
    return np.linalg.norm(whole.forward(INSIDE) - bend(INSIDE), axis=1).mean()


@pytest.fixture(scope="module")
def plain():
    return aligned()


def scan(path):
    image = nib.load(path)
    return Image(image.get_fdata(dtype=np.float32), Grid(image.shape, image.affine))


def test_geodesics_improve_on_the_affine_map_and_lower_the_energy(plain):
    assert error(plain.map) < 0.6 * error(plain.affine)
    assert plain.choices["kernel"] == "oriented"
    assert all(np.all(np.diff(level.energies) <= 0) for level in plain.levels)


def test_the_momenta_alone_give_the_map_back(plain):
    chain = plain.map.steps[0]
    again = GeodesicChain.from_arrays(chain.to_arrays())
    assert again.known_spline is None and all(segment.steps > 1 for segment in again.segments)
    np.testing.assert_allclose(again.forward(INSIDE), chain.forward(INSIDE), atol=1e-5)


def test_inverted_grey_values_reverse_the_kernel_and_leave_the_map(plain):
    inverted = aligned(lambda values: 300 - values)
    assert inverted.choices["kernel"] == "reversed"
    change = np.linalg.norm(inverted.map.forward(INSIDE) - plain.map.forward(INSIDE), axis=1)
    assert change.mean() / 1.4 < 0.01


def test_a_folded_grey_scale_is_matched_without_signs():
    found = aligned(folded, kernel="binet")
    assert found.choices["kernel"] == "binet"
    assert error(found.map) < 0.6 * error(found.affine)


def test_more_smoothness_bends_less(plain):
    bends = [
        np.linalg.norm(found.map.forward(INSIDE) - found.affine.forward(INSIDE), axis=1).mean()
        for found in (plain, aligned(smoothness=300))
    ]
    assert bends[1] < 0.5 * bends[0]


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, -1, 0), (0, 0, 1), (0.6, 0.48, -0.64)])
def test_thirty_degrees_and_distant_headers_are_found(axis):
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec(30 * np.array(axis), degrees=True).as_matrix()
    motion[:3, 3] = 200, -90, 140
    grid = GRIDS["oblique"]
    moving = Image(folded(head(grid.points())), Grid(grid.shape, motion @ grid.affine))
    found = align_images(Image(head(FIXED.points()), FIXED), moving, Settings(transform="rigid"))
    assert np.abs(found.map.forward(INSIDE) - apply_affine(motion, INSIDE)).max() < 1


def test_the_border_of_an_unknown_region_is_no_edge():
    def hidden(values):
        return np.where(MOVING.points()[..., 0] < 8, values, np.nan)

    seen = bend(INSIDE)[:, 0] < 5
    miss = np.linalg.norm(aligned(hidden).map.forward(INSIDE) - bend(INSIDE), axis=1)
    assert miss[seen].mean() < 1.0


def test_tissue_without_edges_follows_the_edges_around_it():
    grid, rng = centred((72, 72, 72), np.eye(3)), np.random.default_rng(0)
    waves = rng.normal(0, 0.35, (3, 16))

    def known(points):
        return points + 3 * np.sin(np.roll(points, 1, -1) / 14 + 1)

    def scanned(points):
        """A textured box with an even core, and noise of its own."""
        shell = np.clip(np.abs(points).max(axis=-1) - 17, 0, 1)
        values = shell * np.sin(points @ waves).sum(-1) + rng.normal(0, 0.1, grid.shape)
        return Image(values.astype(np.float32), grid)

    found = align_images(scanned(known(grid.points())), scanned(grid.points()), Settings())
    core = grid.points()[26:46, 26:46, 26:46].reshape(-1, 3)
    assert np.linalg.norm(found.map.forward(core) - known(core), axis=1).mean() < 0.45


@dataclass(frozen=True)
class Scripted:
    """A fit whose unsigned agreement rises by `reward` with each signed stage."""

    agreement: Agreement
    reward: float = 0.0
    stages: tuple = ()

    def after(self, stage):
        unsigned = self.agreement.unsigned + self.reward * (stage.linear != 0)
        return Scripted(
            replace(self.agreement, unsigned=unsigned), self.reward, (*self.stages, stage)
        )


def planned(agreement, reward=0.0, **settings):
    plan = Plan(3, 160, Settings(**settings))
    return plan.finish(plan.approach(Scripted(agreement, reward))).stages, plan.choices


@pytest.mark.parametrize(
    ("signed", "unsigned", "kernel", "spacing"),
    [
        (0.40, 0.30, "oriented", 2),
        (-0.40, 0.30, "reversed", 2),
        (0.10, 0.30, "binet", 3),
        (-0.26, 0.50, "binet", 8),
        (0.03, 0.06, "oriented", 4),
    ],
    ids=["one contrast", "its inverse", "two heads", "one head", "no shared detail"],
)
def test_the_agreement_chooses_the_kernel_and_the_last_lattice(signed, unsigned, kernel, spacing):
    (*_, last), choices = planned(Agreement(signed, unsigned))
    assert (choices["kernel"], last.spacing) == (kernel, pytest.approx(spacing))
    assert np.sign(last.linear) == {"oriented": 1, "reversed": -1, "binet": 0}[kernel]


@pytest.mark.parametrize(("reward", "kernel"), [(0.0, "binet"), (0.04, "oriented")])
def test_a_close_choice_is_tried_both_ways_and_one_way_is_kept(reward, kernel):
    stages, choices = planned(Agreement(0.18, 0.25), reward)
    assert choices["kernel"] == kernel
    assert {stage.linear > 0 for stage in stages[1:]} == {kernel == "oriented"}


def test_coarse_stages_that_lose_a_good_agreement_are_undone():
    kept, _ = planned(Agreement(0.6, 0.5))
    stages, _ = planned(Agreement(0.6, 0.5), reward=-0.04)
    assert max(stage.scale for stage in kept if not stage.pooled) == 4
    assert {stage.scale for stage in stages if not stage.pooled} == {2, 1}


def test_a_named_kernel_overrules_the_data():
    stages, _ = planned(Agreement(-0.4, 0.3), kernel="linear")
    assert all(stage.linear > 0 and stage.binet == 0 for stage in stages)


def test_a_t1s_scalp_is_not_taken_for_a_flairs_brain(public_data):
    t1, flair = (scan(public_data(f"ms-raw/{n}.nii.gz")) for n in ("study1_t1w", "study2_flair"))
    found = align_images(t1, flair, Settings(transform="affine"))
    np.testing.assert_allclose(np.linalg.svd(found.affine.matrix[:3, :3])[1], 1, atol=0.03)


def test_two_mice_overlap_better_than_by_an_affine_map(public_data):
    fixed, ours, moving, theirs = (
        scan(public_data(f"mouse/{n}_{kind}.nii.gz")) for n in (1, 2) for kind in ("t2", "labels")
    )
    found = align_images(fixed, moving, Settings())

    def wrong(whole):
        voxels = theirs.grid.to_index(whole.forward(ours.grid.points().reshape(-1, 3)))
        return np.sum(ndimage.map_coordinates(theirs.values, voxels.T, order=0) != ours.values.flat)

    assert wrong(found.map) < 0.85 * wrong(found.affine)
