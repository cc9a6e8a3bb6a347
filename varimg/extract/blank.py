"""The one grey value that surrounds what an image shows.

It is air or glass, or else where the instrument saw nothing: beyond a camera's rim, an ultrasound
fan or a CT's circle, and wherever a skull was stripped away. The image alone cannot tell which.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varimg.extract.volume import Volume
from varimg.grid import Array
from varimg.kernels import separable
from varimg.kernels.device import array_module
from varimg.kernels.edges import from_faces, look_up
from varimg.kernels.means import means, resampled

TOLERANCE = 0.04  # of grey values from −1 to 1: the noise of air, or of a JPEG's black
LEAST_SHARE = 0.2  # of the grid's faces. Tissue that is cut off there is not so even.


@dataclass(frozen=True, eq=False)
class Blank:
    """The voxels (X, Y, Z) in which that value runs unbroken from a face of the grid."""

    voxels: Array
    affine: Array

    @classmethod
    def of(cls, volume: Volume) -> Self:
        xp, values, n = array_module(volume.values), volume.values, volume.ndim
        if volume.known is not None:
            values = values / xp.where(volume.known > 0.5, volume.known, np.float32("nan"))
        ends = [values[(slice(None),) * axis + (end,)] for axis in range(n) for end in (0, -1)]
        faces = xp.sort(xp.concatenate([face.ravel() for face in ends]))
        count, faces = len(faces), faces[xp.isfinite(faces)]
        within = xp.searchsorted(faces, faces + TOLERANCE) - xp.arange(len(faces))
        first = int(within.argmax()) if len(faces) else None
        if first is None or (most := int(within[first])) < LEAST_SHARE * count:
            return cls(xp.zeros(values.shape, bool), volume.affine)
        level = float(faces[first + most // 2])
        even = (values > level - TOLERANCE) & (values < level + TOLERANCE)
        return cls(from_faces(even, n), volume.affine)

    def nearness(self, volume: Volume, reach: float) -> Array:
        """On a `volume` of the same image: 1 within about `reach` of the blank, and 0 far off."""
        to_own = np.linalg.solve(self.affine, volume.affine)
        widths = reach / np.linalg.norm(self.affine[:3, :3], axis=0)
        bands = [
            means(to_own[axis, 3], to_own[axis, axis], count, self.voxels.shape[axis], widths[axis])
            for axis, count in enumerate(volume.values.shape[: volume.ndim])
        ]
        share = resampled(self.voxels.astype(np.float32), bands)
        share *= 12
        return share.clip(0, 1, out=share)

    def share_of(self, points: Array, matrix: Array) -> float:
        """Of those `points` (N, 4) that `matrix` takes onto the grid, the share on the blank."""
        blank, seen = look_up(self.voxels, np.linalg.solve(self.affine, matrix), points)
        return int((blank & seen).sum()) / max(int(seen.sum()), 1)

    def forgotten(self, volume: Volume) -> Volume:
        """The `volume` that it was found in, with the blank unknown."""
        known = (~self.voxels).astype(np.float32)
        if volume.ndim == 2:  # A picture's rim is soft.
            known = (separable.blur(known, 1.5) > 0.98).astype(np.float32)
        values = volume.values * known
        return replace(
            volume, values=values, known=known if volume.known is None else known * volume.known
        )
