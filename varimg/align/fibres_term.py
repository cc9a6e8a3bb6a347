"""The distance between two fields of fibres, with the fixed ones turned by the map."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from varimg.extract.moments import MomentField, lobes, total_amplitude
from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.kernels.fibres import fibre_cost
from varimg.kernels.lattice import widen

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
    points: Array
    lobes: Array  # (15, 4)
    masses: Array  # (N, 16): the fixed fibres along the lobes, then the particle's weight
    moving: MomentField
    powers: Array

    @classmethod
    def of(
        cls, points: Array, jets: Array, fixed: MomentField, moving: MomentField, powers: Array
    ) -> Self:
        """On those `points` that have fibres and are known on both sides, under the map `jets`.

        The fixed amplitudes are scaled to the moving ones there.
        """
        xp = array_module(points)
        (ours, known), (theirs, also_known) = fixed.at(points), moving.at(jets[:, 3])
        weights = points[:, 3] * known * also_known
        amplitudes = total_amplitude(ours), total_amplitude(theirs)
        kept = (weights > 0) & (amplitudes[0] + amplitudes[1] > _EMPTY)
        own, other = (float(weights @ amplitude**2) for amplitude in amplitudes)
        gain = math.sqrt(other / own) if own > 0 and other > 0 else 1.0
        directions, to_masses = lobes()
        masses = xp.empty((int(kept.sum()), 16), np.float32)
        masses[:, :15] = ours[kept] @ xp.asarray(gain * to_masses, np.float32)
        masses[:, 15] = weights[kept]
        return cls(points[kept], xp.asarray(widen(directions)), masses, moving, powers)

    def __call__(self, jets: Array) -> float:
        field = self.moving
        return fibre_cost(field.values, field.to_index, self.lobes, self.masses, jets, self.powers)

    def products(self, jets: Array) -> tuple[float, float, float]:
        """⟨fixed, fixed⟩, ⟨fixed, moving⟩ and ⟨moving, moving⟩ under a map."""

        def scaled(factor: float) -> float:
            masses = self.masses.copy()
            masses[:, :15] *= factor
            return replace(self, masses=masses)(jets.copy())

        apart, alone, together = scaled(1), scaled(0), scaled(-1)
        return (apart + together) / 2 - alone, (together - apart) / 4, alone
