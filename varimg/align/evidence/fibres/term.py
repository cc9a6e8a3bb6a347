"""The distance between two fields of fibres, with the fixed ones turned by the map."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from varimg.align.evidence.base import JetsAt
from varimg.extract.moments import MomentField, PeakField, total_amplitude
from varimg.grid import Array
from varimg.kernels.fibres import fibre_cost

_EMPTY = 0.02  # of a typical amplitude


def angular_powers(w0: float, w2: float, w4: float) -> Array:
    """γ(c) = w₀ + w₂ P₂(c) + w₄ P₄(c), for Legendre's P, as factors of 1, c² and c⁴."""
    return np.array([w0 - w2 / 2 + 3 * w4 / 8, 3 * w2 / 2 - 30 * w4 / 8, 35 * w4 / 8])


@dataclass(frozen=True, eq=False)
class FibreTerm:
    """The distance with a spatial kernel of the fields' own blur, as a sum over particles.

    Peaks are unoriented tangents under the normalized action: they turn and keep their weight.
    """

    relative: ClassVar[bool] = False
    points: Array  # with their weight in the fourth lane
    lobes: Array  # (N, K, 4): the fixed fibres' directions and amplitudes
    moving: MomentField
    powers: Array

    @classmethod
    def of(
        cls,
        points: Array,
        jets_at: JetsAt,
        fixed: MomentField | PeakField,
        moving: MomentField,
        powers: Array,
    ) -> Self:
        """On those `points` that have fibres and are known on both sides, under a map.

        The fixed amplitudes are scaled to the moving ones there.
        """
        points, lobes = fixed.lobes(points)
        theirs, known = moving.at(jets_at(points)[:, 3])
        points[:, 3] *= known
        amplitudes = lobes[..., 3].sum(axis=1), total_amplitude(theirs)
        own, other = (float(points[:, 3] @ amplitude**2) for amplitude in amplitudes)
        lobes[..., 3] *= math.sqrt(other / own) if own > 0 and other > 0 else 1.0
        kept = (points[:, 3] > 0) & (amplitudes[0] + amplitudes[1] > _EMPTY)
        return cls(points[kept], lobes[kept], moving, powers)

    def __call__(self, jets: Array) -> float:
        field = self.moving
        return fibre_cost(field.values, field.to_index, self.points, self.lobes, jets, self.powers)

    def correlation(self, jets: Array) -> float:
        """The cosine between the two varifolds under a map, from ‖s fixed − moving‖²."""

        def scaled(factor: float) -> float:
            lobes = self.lobes.copy()
            lobes[..., 3] *= factor
            return replace(self, lobes=lobes)(jets.copy())

        apart, alone, together = scaled(1), scaled(0), scaled(-1)
        own, shared = (apart + together) / 2 - alone, (together - apart) / 4
        return shared / math.sqrt(own * alone) if min(own, alone) > 0 else 0.0
