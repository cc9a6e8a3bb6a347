"""Shades: what they ignore, what they tell apart, and their cost's gradient."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.gradients import assert_gradient
from tests.support.images import centred, head
from varimg.align.descent.terms import affine_jets
from varimg.align.evidence import gather
from varimg.align.evidence.base import IDENTITY, MapSoFar
from varimg.align.items import Item
from varimg.align.stage import Comparison
from varimg.grid import Image

GRID = centred((48, 44, 40), 1.4 * np.eye(3))
HEAD, X = head(GRID.points()), GRID.points()[..., 0]


def shaded(moving, sign=1):
    """The term of the head against `moving`, with its shades as its only cost."""
    ((edges,),) = gather([Item("images", [Image(HEAD, GRID)], [Image(moving, GRID)])])
    how = Comparison(1, linear=sign * 1e-9, binet=0, shade=1)
    return edges.terms(how, MapSoFar.linear(IDENTITY), 1)[0]


def shifted(term, voxels):
    return affine_jets(IDENTITY + voxels * np.eye(4, k=3), term.points)


@pytest.mark.parametrize(
    ("moving", "sign"),
    [(HEAD, 1), (HEAD**0.5, 1), (300 - HEAD, -1), (HEAD * np.exp(X / 400), 1)],
    ids=["same", "remapped", "negative", "mild bias field"],
)
def test_shades_match_best_in_place_whatever_the_grey_scale(moving, sign):
    term = shaded(moving.astype(np.float32), sign)
    left, there, right = (term(shifted(term, voxels)) for voxels in (-1, 0, 1))
    assert there < 0.6 * min(left, right)
    assert abs(right - left) / (2 * (left + right - 2 * there)) < 0.15  # the lowest point's shift


def test_a_strong_bias_field_leaves_the_edges_to_themselves():
    assert shaded(HEAD * np.exp(X / 40, dtype=np.float32)).shades is None


def test_the_gradient_of_the_shades():
    term = shaded(HEAD**0.5)

    def cost(jets):
        return term(jets), jets

    assert_gradient(cost, shifted(term, 0.7), 0.02, where=np.eye(4)[3, :, None] * [1, 1, 1, 0])
    assert replace(term, shades=None)(shifted(term, 0.7)) < 1e-3 * term(shifted(term, 0.7))


def test_a_shaded_term_leaves_the_agreement_as_it_was():
    ((edges,),) = gather([Item("images", [Image(HEAD, GRID)], [Image(HEAD**0.5, GRID)])])
    so_far = MapSoFar.linear(IDENTITY)
    before = edges.agreement(so_far).signed
    assert edges.terms(Comparison(1, linear=1, shade=1), so_far, 1)[0].shades
    assert edges.agreement(so_far).signed == pytest.approx(before, abs=1e-4)
