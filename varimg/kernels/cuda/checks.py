"""A call of every kernel on random numbers, to compare a device with the CPU."""

from collections.abc import Callable
from typing import Any

import numpy as np

from varimg.grid import Array
from varimg.kernels import blocks, costs, cubic, edges, lattice, pairs, resample, separable
from varimg.kernels.device import to_host
from varimg.kernels.fibres import fibre_cost
from varimg.kernels.shares import Shares

# Takes the function that copies a host array to the device. Returns arrays and numbers.
Check = Callable[[Callable[[Array], Array]], tuple[Any, ...]]
Random = Callable[..., Array]


def checks(count: int, ndim: int) -> dict[str, Check]:
    """Calls on `count` particles, by the kernel's name and then what sets a call apart."""
    rng = np.random.default_rng(count)

    def random(*shape: int) -> Array:
        return rng.normal(size=shape).astype(np.float32)

    return {
        **_on_lattice(random, count, ndim),
        **_of_pairs(random, count, ndim, np.float32),
        **_of_pairs(random, count, ndim, np.float64),
        **_of_volumes(random, count, ndim),
        **_of_edges(random, count, ndim),
    }


def results(check: Check, xp: Any) -> list[Array]:
    return [1 * to_host(result) for result in check(lambda array: xp.asarray(array.copy()))]


def discrepancy(check: Check, xp: Any) -> float:
    """The largest difference from the CPU, over a result's largest value or 1; inf for a NaN."""
    worst = 0.0
    for ours, theirs in zip(results(check, np), results(check, xp), strict=True):
        known = np.isfinite(ours)
        if ours.shape != theirs.shape or (known != np.isfinite(theirs)).any():
            return np.inf
        if known.any():
            largest = max(np.abs(ours[known]).max(), 1)
            worst = max(worst, float(np.abs(ours[known] - theirs[known]).max() / largest))
    return worst


def tolerance(name: str) -> float:
    """Of `discrepancy`: rounding, in another order of summing. Newton's method stops sooner."""
    return 1e-11 if name.endswith("float64") else 5e-4 if name == "invert" else 5e-5


def _on_lattice(random: Random, count: int, ndim: int) -> dict[str, Check]:
    grid = lattice.Lattice((7, 5, 6 if ndim == 3 else 1), 1.5, (0.3, -0.2, 0.0))
    lanes = (np.arange(4) < ndim).astype(np.float32)
    fields, wanted = random(5, *grid.shape, 4), random(5, count, 4)
    v, w = 0.3 * fields[:2] * lanes
    q, p, a, b = random(4, count, 4) * lanes
    q *= 3  # a good part lies beyond the lattice
    points = q + np.abs(random(count, 1)) * np.eye(4, dtype=np.float32)[3]
    jets = np.diag(lanes) + 0.4 * random(count, 4, 4) * np.outer(lanes, lanes)  # some fold
    jets[:, 3] = q
    to_index = np.diag([0.6, 0.7, 0.5, 1.0]) + 0.1 * np.eye(4, k=1)
    to_index[:3, 3] = 3, 2, 2.5
    lobes, powers = random(count, 3, 4), np.array([0.6, 0.4, 1.3])
    mix: dict[str, Any] = {"linear": 0.7, "binet": 1.2, "trace": 1 / ndim, "own": 0.8}
    pair: dict[str, Any] = {"along": (0.6, 0.8, 0), "ratio": 1.2, "weight": 0.7, "stiffness": 0.01}

    def cost(function: Callable[[Any, Array], float]) -> Check:
        return lambda on: (function(on, gradient := on(jets)), gradient)

    def edge_cost(stiffness: float) -> Check:
        return cost(
            lambda on, j: costs.edge_cost(
                on(fields[0]),
                to_index,
                on(points),
                on(wanted[0] ** 2),
                j,
                stiffness=stiffness,
                **mix,
            )
        )

    def spline_edge_cost(on: Any) -> tuple[Any, ...]:
        spline, gradient = grid.nodes().reshape(v.shape) + 0.3 * v, on(w)
        given: Any = on(fields[0]), to_index, Shares(grid, on(points)), on(wanted[0] ** 2)
        given += on(spline), gradient
        shades = costs.Shades(on(wanted[1, :, 0]), 0.3, 0.7)
        return costs.spline_edge_cost(*given, stiffness=0.2, shades=shades, **mix), gradient

    def flow_back(*, last: bool, first: bool) -> Check:
        def check(on: Any) -> tuple[Array, ...]:
            alpha, beta = on(a), on(b)
            given = grid, on(v), on(w), on(q), on(p), 0.3, alpha, beta
            lattice.flow_back(*given, last=last, first=first)
            return alpha, beta

        return check

    return {
        "gather": lambda on: (lattice.gather(grid, on(fields[0]), on(points)),),
        "gather_jets": lambda on: (lattice.gather_jets(grid, on(fields[0]), on(points)),),
        "determinants": lambda on: (lattice.determinants(grid, on(v), on(points)),),
        "spread": lambda on: (lattice.spread(grid, on(points), on(wanted[0]), on(v)),),
        "spread_jets": lambda on: (lattice.spread(grid, on(points), on(jets)),),
        "spread_dipoles": lambda on: (lattice.spread_dipoles(grid, *map(on, (q, a, p, b))),),
        "flow": lambda on: lattice.flow(grid, on(v), on(q), on(p), 0.3),
        "flow points": lambda on: (lattice.advect(grid, on(v), on(q), 0.3),),
        "flow_back": flow_back(last=False, first=False),
        "flow_back last": flow_back(last=True, first=False),
        "flow_back first": flow_back(last=False, first=True),
        "flow_back only": flow_back(last=True, first=True),
        "invert": lambda on: (lattice.invert(grid, on(v), on(q), on(q)),),
        "volume_cost": cost(lambda on, j: costs.volume_cost(j, 0.7, 0.01, ndim)),
        "edge_cost": edge_cost(0.0),
        "edge_cost walls": edge_cost(0.2),
        "spline_edge_cost": spline_edge_cost,
        "channel_cost": cost(
            lambda on, j: costs.channel_cost(on(fields), to_index, on(points), on(wanted), j)
        ),
        "signal_cost": cost(
            lambda on, j: costs.signal_cost(
                (on(fields[0]), on(fields[1, 1:])),
                (to_index, 0.9 * to_index),
                on(points),
                j,
                **pair,
            )
        ),
        "fibre_cost": cost(
            lambda on, j: fibre_cost(on(fields), to_index, on(points), on(lobes), j, powers)
        ),
    }


def _of_pairs(random: Random, count: int, ndim: int, dtype: type) -> dict[str, Check]:
    def particles(n: int) -> list[Array]:
        return [random(n, *[ndim] * rank).astype(dtype) for rank in (1, 1, 2)]

    ours, change, (x, d, _) = particles(count), particles(count), particles(count // 2 + 3)
    of = ours[0], 0.4 * ours[1], np.abs(change[0][:, 0])
    angular = (0.5, 0.3, 1.1, -0.7, 0.2, 0.4)
    found: dict[str, Check] = {
        "velocity": lambda on: (pairs.velocity(on(x), _three(on, ours), 1.3),),
        "gradient": lambda on: pairs.gradient(_three(on, ours), 1.3),
        "curvature": lambda on: pairs.curvature(_three(on, ours), _three(on, change), 1.3),
        "overlap": lambda on: pairs.overlap((on(x), on(0.4 * d)), _three(on, of), 1.3, angular),
    }
    return {f"{name} {np.dtype(dtype)}": check for name, check in found.items()}


def _three(on: Any, arrays: Any) -> pairs.Particles:
    x, p, m = map(on, arrays)
    return x, p, m


def _of_volumes(random: Random, count: int, ndim: int) -> dict[str, Check]:
    shape = (2, 6 if ndim == 3 else 1, 5, 7)
    volumes, labels = random(*shape), (2 * random(*shape)).astype(np.int64)
    volumes[1, :, 2:4, 3] = np.nan
    indices = 2.5 + 2 * random(ndim, count)
    indices[0, 3::50], indices[1, 4::50] = np.nan, np.inf
    field = random(9, count % 37 + 3, shape[1], 4)
    places = np.vstack([indices, 0.3 * indices[: 3 - ndim] - 0.7])
    spline = cubic.coefficients_of(volumes[0])
    cells = random(2, 3, *(4, count % 5 + 2, 7)[-ndim:])
    return {
        "block_products": lambda on: (blocks.block_products(on(cells[0]), on(cells[1]), 3),),
        "band": lambda on: (separable.blur(on(field), 1.2),),
        "band added": lambda on: (
            separable.along(on(field), 0, separable.gaussian(9, 0.8), on(field)),
        ),
        "linear": lambda on: (resample.linear(on(volumes), on(indices), outside=-2.0),),
        "linear endless": lambda on: (resample.linear(on(volumes), on(indices), outside=None),),
        "cubic": lambda on: (cubic.cubic(on(spline), on(places)),),
        "vote": lambda on: (resample.vote(on(labels), on(indices)),),
    }


def _of_edges(random: Random, count: int, ndim: int) -> dict[str, Check]:
    grid = lattice.Lattice((7, 5, 6 if ndim == 3 else 1), 1.5, (0.3, -0.2, 0.0))
    greys, levels = random(2, *grid.shape)
    share = random(*(length + 2 for length in grid.shape[:ndim]))
    fields, jets = random(ndim - 1, *grid.shape, 4), random(count, 4, 4)
    points, a, b = random(3, count, 4)
    points *= 3 * (np.arange(4) < ndim)
    points[:, : ndim - 1] = points[np.arange(count) // 5, : ndim - 1]  # in rows of five
    to_index = np.stack([grid.to_index, grid.to_index + 0.1 * np.eye(4, k=1)])
    turns, mixing, matrix = random(2, *[4 * ndim - 4] * 2), random(9, 4 * ndim - 3), random(3, 3)
    mask = greys > -0.7
    return {
        "gradient_rows": lambda on: (edges.gradient_rows(on(greys), None, matrix, ndim, 0),),
        "gradient_rows masked": lambda on: (
            edges.gradient_rows(on(greys), on(share), matrix, ndim, 1, 2),
        ),
        "soft_edges": lambda on: (edges.soft_edges(on(fields[0]), to_index[1], on(jets), 0.7),),
        "soft_edges points": lambda on: (edges.soft_edges(on(fields[0]), to_index[1], on(points)),),
        "edge_products": lambda on: (edges.edge_products(on(a), on(b)),),
        "squares": lambda on: (edges.squares(on(fields), edges.GRADIENT),),
        "spread_channels": lambda on: (
            edges.spread_channels(grid, on(points), on(a), on(b), mixing),
        ),
        "detail_channels": lambda on: (
            edges.detail_channels(on(fields[0]), on(levels), on(greys), ndim),
        ),
        "turned_cells": lambda on: (edges.turned_cells(on(fields), to_index, turns, on(points)),),
        "runs_from_ends": lambda on: (edges.from_faces(on(mask), ndim),),
        "look_up": lambda on: (edges.look_up(on(mask), to_index[1], on(points)),),
    }
