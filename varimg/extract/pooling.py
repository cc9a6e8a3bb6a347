"""Fewer particles for the same varifold, as far as a kernel wider than the cells can tell."""

from dataclasses import replace

import numpy as np

from varimg.extract.varifold import Varifold

DIRECTION_BINS = 2  # per unit of each component: directions in a bin are within about 30°


def pooled(varifold: Varifold, cell: float, *, even: bool) -> Varifold:
    """Merge the particles that share a cell and roughly a direction (or, if `even`, an axis)."""
    x, d, r = varifold.positions, varifold.directions, varifold.weights
    if even:
        d = d * np.sign(np.take_along_axis(d, np.abs(d).argmax(axis=1)[:, None], axis=1))
    keys = np.column_stack([(x - x.min(axis=0)) // cell, np.rint(DIRECTION_BINS * d)])
    order = np.lexsort(keys.T[::-1])
    starts = np.flatnonzero(np.diff(keys[order], axis=0, prepend=np.nan).any(axis=1))
    weighted = r[:, None] * np.column_stack([np.ones(len(r)), x, d])
    weights, positions, directions = np.split(
        np.add.reduceat(weighted[order], starts), [1, 1 + varifold.ndim], axis=1
    )
    return replace(
        varifold, positions=positions / weights, directions=directions, weights=weights[:, 0]
    )
