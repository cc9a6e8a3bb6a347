"""Finite differences for float32 costs."""

import numpy as np
import pytest


def smooth_noise(shape, sigma, seed=0, lanes=4):
    """A smooth random field (*shape, 4) of unit deviation, zero in the lanes from `lanes` on."""
    from scipy import ndimage

    noise = np.random.default_rng(seed).standard_normal((*shape, 4))
    field = ndimage.gaussian_filter(noise, (sigma, sigma, sigma, 0), mode="wrap")
    field[..., lanes:] = 0
    return (field / field[..., :lanes].std()).astype(np.float32)


def assert_gradient(objective, x, step, *, where=1, rel=0.01):
    """`objective(x)` gives a cost and its gradient; compare along it and in random directions."""
    gradient = objective(x.copy())[1] * where
    length = np.linalg.norm(gradient)
    assert length > 0
    rng = np.random.default_rng(1)
    for share in (0, 1, 3):
        other = rng.standard_normal(x.shape) * where
        direction = gradient / length + share * other / np.linalg.norm(other)
        shift = (step / np.abs(direction).max() * direction).astype(x.dtype)
        difference = (objective(x + shift)[0] - objective(x - shift)[0]) / 2
        assert difference == pytest.approx(np.vdot(gradient, shift), rel=rel)
