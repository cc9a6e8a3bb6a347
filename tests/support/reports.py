"""Small inputs for the report's tests."""

import numpy as np
from scipy import ndimage

from tests.support.fibres import unit
from tests.support.images import centred, head

GRID = centred((40, 36, 32), 1.7 * np.eye(3))


def noise(shape, sigma=0.0, seed=0):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)


def fibres(points):
    """Peaks (..., 1, 3) that fan out from a point below the head, as long as it is bright."""
    fan = unit(points + np.array([0, 0, 30]))
    return (head(points)[..., None] / 100 * fan)[..., None, :].astype(np.float32)


def as_file_peaks(peaks):
    """In MRtrix's nine volumes."""
    return np.pad(peaks[..., 0, :], [(0, 0)] * 3 + [(0, 6)])
