"""A varifold on its way along a geodesic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from varimg.api.shape import derivative_step
from varimg.api.transform import Transform
from varimg.errors import InputError
from varimg.extract.varifold import Varifold, acted_on, moved
from varimg.grid import Array
from varimg.kernels.device import takes_device_arrays
from varimg.kernels.lattice import gather_jets, widen
from varimg.maps.base import AffineMap, Chain
from varimg.maps.exact import MAX_STEPS, ExactGeodesicMap
from varimg.maps.geodesics import GeodesicChain
from varimg.shape_settings import as_widths, check_count
from varimg.shooting.hamiltonian import Hamiltonian, energy
from varimg.shooting.projection import projected
from varimg.shooting.rk4 import integrate
from varimg.shooting.transport import across

MAX_DRIFT = 0.05  # of the energy
MAX_PROJECTED = 2000  # particles, to which momenta are carried over from a lattice


@dataclass(frozen=True, eq=False, repr=False)
class Geodesic:
    """From `varimg.shoot`, or the `geodesic` of a shape registration's result.

    It starts at time 0 with the fixed shape, after the rigid motion if there is one, and ends at
    time 1. Other times continue it, by as many steps as lead to time 1.

    >>> import varimg
    >>> geodesic = varimg.shoot(varimg.Varifold([[0, 0]], [[1, 0]]), [[2, 0]], width=1)
    >>> round(geodesic.energy, 6)
    2.0
    >>> geodesic.transform(0.5).fixed_to_moving([[0, 0], [0, 9]]).round(6)  # the far one stays
    array([[1., 0.], [0., 9.]])
    """

    _source: Varifold
    _end: ExactGeodesicMap | GeodesicChain
    _rigid: AffineMap

    def __repr__(self) -> str:
        return f"<varimg.Geodesic of {len(self._source)} particles in {self._source.ndim}D>"

    @property
    def energy(self) -> float:
        """H = ½ ‖v‖², half the square of its length."""
        end = self._end
        if isinstance(end, ExactGeodesicMap):
            return energy(end.path.start)
        return float(end.frame[0, 0]) ** 2 * end.segments[0].shoot().energy

    def transform(self, time: float = 1.0) -> Transform:
        """The map up to `time`; its `fixed_to_moving` carries points along."""
        return Transform(Chain((self._until(time), self._rigid)))

    def varifold(self, time: float = 1.0) -> Varifold:
        """The positions, directions and weights at `time`."""
        source, part, turn = self._source, self._until(time), self._rigid.matrix[:-1, :-1]
        if isinstance(part, GeodesicChain):
            whole = Chain((part, self._rigid))
            return moved(source, whole.forward, derivative_step(source.positions))
        x, u = part.path.end[:2]
        return acted_on(source, self._rigid.forward(x), u @ turn.T)

    def momenta(self, time: float = 0.0) -> tuple[Array, Array]:
        """The spatial and directional momenta (N, n) at `time`, as `varimg.shoot` takes them.

        Those of the exact method are exact. From a lattice they are the ones that give the
        particles the same initial velocity, and their geodesic ends close to this one.
        """
        end, source = self._on_particles, self._source
        _, u, p, q = integrate(end.hamiltonian, end.state, end.steps, _checked(time)).end
        if source.action == "pushforward":
            q = q / source.weights[:, None]
        else:
            q = q * np.linalg.norm(u, axis=1, keepdims=True)
        turn = self._rigid.matrix[:-1, :-1]
        return p @ turn.T, q @ turn.T

    @cached_property
    def _on_particles(self) -> ExactGeodesicMap:
        end, source = self._end, self._source
        if isinstance(end, ExactGeodesicMap):
            return end
        if len(source) > MAX_PROJECTED:
            raise InputError(
                f"This geodesic has its momenta on a lattice, and over {MAX_PROJECTED:,} particles "
                "to carry them to. Use method='exact'."
            )
        x, n, unit = source.positions, source.ndim, float(end.frame[0, 0])
        geodesic = end.segments[0].shoot()
        kernel, velocity = geodesic.kernel, geodesic.states[0][2]
        jets = gather_jets(kernel.lattice, velocity, widen((x - end.frame[:n, n]) / unit))
        v, dv = unit * jets[:, 3, :n], jets[:, :n, :n].transpose(0, 2, 1)
        widths = tuple(math.sqrt(2) * unit * deviation for deviation in kernel.widths)
        hamiltonian, stretches = (
            Hamiltonian(widths, source.transport),
            source.action != "normalized",
        )
        state = projected(hamiltonian, x, source.directions, v, dv, stretches=stretches)
        return ExactGeodesicMap(hamiltonian, state, end.segments[0].steps)

    def _until(self, time: float) -> ExactGeodesicMap | GeodesicChain:
        """A geodesic is at `time` where one that starts that much slower ends."""
        end = self._end
        if _checked(time) == 1:
            return end
        if isinstance(end, ExactGeodesicMap):
            return replace(end, state=np.concatenate([end.state[:2], time * end.state[2:]]))
        (segment,) = end.segments
        return GeodesicChain(end.frame, (replace(segment, momenta=time * segment.momenta),))


@takes_device_arrays
def shoot(
    varifold: Varifold,
    spatial: ArrayLike,
    directional: ArrayLike = 0.0,
    *,
    width: float | Sequence[float],
    steps: int = 20,
) -> Geodesic:
    """The geodesic that leaves `varifold` with these momenta (N, n), by exact sums in float64.

    The `spatial` momenta move the particles. The `directional` ones turn them; under the
    pushforward they belong to weight × direction, and their part along it stretches. The kernel is
    exp(−|x − y|² / width²), or the sum for several widths.

    >>> import varimg
    >>> particle = varimg.Varifold([[0, 0]], [[1, 0]])
    >>> varimg.shoot(particle, [[2, 1]], width=1).varifold(0.5).positions.round(6)
    array([[1. , 0.5]])
    """
    check_count("steps", steps)
    widths = as_widths("width", width)
    if steps > MAX_STEPS or not widths:
        raise InputError(f"shoot needs a width, and takes at most {MAX_STEPS} steps.")
    x, d = varifold.positions, varifold.directions
    p, q = _momenta(spatial, "spatial", x), _momenta(directional, "directional", x)
    q = q * varifold.weights[:, None] if varifold.action == "pushforward" else across(q, d)
    end = ExactGeodesicMap(Hamiltonian(widths, varifold.transport), np.stack([x, d, p, q]), steps)
    with np.errstate(all="ignore"):
        first, last = energy(end.path.start), energy(end.hamiltonian.slope(end.path.end))
    if not abs(last - first) <= MAX_DRIFT * first:
        raise InputError(
            f"{steps} steps cannot follow this geodesic: its energy went from {first:.3g} to "
            f"{last:.3g}. Give more steps, or smaller momenta."
        )
    return Geodesic(varifold, end, AffineMap(np.eye(varifold.ndim + 1)))


def _momenta(given: ArrayLike, name: str, positions: Array) -> Array:
    values = np.asarray(given, float)
    if (
        values.shape not in ((), positions.shape[1:], positions.shape)
        or not np.isfinite(values).all()
    ):
        raise InputError(f"The {name} momenta must be finite and of shape {positions.shape}.")
    return np.broadcast_to(values, positions.shape)


def _checked(time: float) -> float:
    if not (isinstance(time, Real) and math.isfinite(time)):
        raise InputError(f"time must be a number, 0 at the start and 1 at the end, not {time!r}.")
    return float(time)
