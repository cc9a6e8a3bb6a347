"""Share among threads a loop that both reads a lattice and adds to one."""

import math
from collections.abc import Callable

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.device import array_module
from varimg.kernels.lattice import Lattice

MOST_PARTS, LEAST_PART = 24, 4096  # of the particles
SLACK = 0.01  # nodes, by which rounding may move a particle


class Shares:
    """The `points` in parts, each with the planes of x that it reaches: few, if x ascends.

    A part adds to planes of its own, and those are summed in order. So the result does not depend
    on the number of threads.
    """

    def __init__(self, lattice: Lattice, points: Array) -> None:
        self.lattice, self.points = lattice, points
        self._parts: list[tuple[slice, slice]] = []
        if array_module(points) is np:
            size = max(math.ceil(len(points) / MOST_PARTS), LEAST_PART)
            self._parts = threads.each(self._with_planes, threads.blocks(len(points), size))

    def _with_planes(self, part: slice) -> tuple[slice, slice]:
        place, last = self.lattice.place, self.lattice.shape[0] - 3
        nodes = self.points[part, 0] * place[3] + (place[0] - 0.5)
        first, final = np.clip([nodes.min() - SLACK, nodes.max() + SLACK], 0, last).astype(int)
        return part, slice(first, final + 3)

    def add_up(self, work: Callable[[slice, slice, Array, Array], float], field: Array) -> float:
        """Sum `work(part, planes, place, out)`, and add each `out` to the field's planes.

        `place` is the lattice's, as if it had only those planes.
        """
        if len(self._parts) < 2:
            return work(slice(None), slice(None), self.lattice.place, field)

        def run(slab: tuple[slice, slice]) -> tuple[float, Array]:
            part, planes = slab
            out, place = np.zeros_like(field[planes]), self.lattice.place.copy()
            place[0] -= planes.start
            return work(part, planes, place, out), out

        def collect(block: slice) -> None:
            for (_, planes), out in zip(self._parts, outs, strict=True):
                start, stop = max(block.start, planes.start), min(block.stop, planes.stop)
                if start < stop:
                    field[start:stop] += out[start - planes.start : stop - planes.start]

        sums, outs = zip(*threads.each(run, self._parts), strict=True)
        threads.each(collect, threads.blocks(len(field), max((1 << 18) // field[0].size, 1)))
        return math.fsum(sums)
