"""What every map offers, and the maps that are made of a matrix or of other maps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from varimg.grid import Array, apply_affine
from varimg.kernels.device import array_module


class Map(Protocol):
    """An invertible map. Points are (N, n), float32 or float64; the result has their type.

    A map whose class sets `portable` also takes points that are on a GPU.
    """

    @property
    def ndim(self) -> int: ...

    def forward(self, points: Array) -> Array: ...

    def backward(self, points: Array) -> Array: ...


class StoredMap(Map, Protocol):
    """A map that the native file holds, under the name `kind`, as plain numeric arrays."""

    kind: ClassVar[str]

    def to_arrays(self) -> dict[str, Array]: ...

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self: ...


@dataclass(frozen=True, eq=False)
class AffineMap:
    """x ↦ A x + b, as a homogeneous matrix (n + 1, n + 1)."""

    kind: ClassVar[str] = "affine"
    portable: ClassVar[bool] = True
    matrix: Array

    @property
    def ndim(self) -> int:
        return len(self.matrix) - 1

    def forward(self, points: Array) -> Array:
        return apply_affine(array_module(points).asarray(self.matrix, points.dtype), points)

    def backward(self, points: Array) -> Array:
        return AffineMap(np.linalg.inv(self.matrix)).forward(points)

    def to_arrays(self) -> dict[str, Array]:
        return {"matrix": self.matrix}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(np.asarray(arrays["matrix"], np.float64))


@dataclass(frozen=True, eq=False)
class Inverse:
    """`of`, run the other way."""

    of: Map

    @property
    def ndim(self) -> int:
        return self.of.ndim

    def forward(self, points: Array) -> Array:
        return self.of.backward(points)

    def backward(self, points: Array) -> Array:
        return self.of.forward(points)


@dataclass(frozen=True, eq=False)
class Chain:
    """`steps`, in the order in which a fixed point passes through them."""

    steps: tuple[Map, ...]

    @property
    def ndim(self) -> int:
        return self.steps[0].ndim

    def forward(self, points: Array) -> Array:
        for step in self.steps:
            points = step.forward(points)
        return points

    def backward(self, points: Array) -> Array:
        for step in reversed(self.steps):
            points = step.backward(points)
        return points
