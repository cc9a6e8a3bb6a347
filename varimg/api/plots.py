"""Pictures of varifolds, deformed grids and geodesics, by Matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from varimg.api.geodesic import Geodesic
from varimg.api.transform import Transform
from varimg.errors import InputError
from varimg.extract.varifold import Varifold
from varimg.grid import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS_PER_CELL = 6  # along a grid line


def plot_varifold(
    varifold: Varifold, *, ax: "Axes | None" = None, scale: float | None = None, **style: Any
) -> "Axes":
    """Draw each particle as a stroke from its position, `scale` long for a weight of 1.

    By default the strokes of a curve are as long as its segments. `style` goes to `Axes.plot`.

    >>> import varimg
    >>> corner = varimg.Varifold.from_curves([[[0, 0], [1, 0], [1, 1]]])
    >>> varimg.plot_varifold(corner, color="tab:red").figure.savefig("corner.png")
    """
    ax = _axes(varifold.ndim) if ax is None else ax
    x = varifold.positions
    ends = x + (scale or stroke_scale(varifold)) * varifold.weights[:, None] * varifold.directions
    _draw(
        ax, np.stack([x, ends], axis=1), {"marker": ".", "markersize": 2, "markevery": 3, **style}
    )
    return ax


def plot_grid(
    transform: Transform,
    low: ArrayLike,
    high: ArrayLike,
    *,
    ax: "Axes | None" = None,
    cells: int = 20,
    **style: Any,
) -> "Axes":
    """Draw what `fixed_to_moving` makes of a square grid between the corners `low` and `high`.

    It has `cells` along its longer side. In 3D it lies in the plane halfway along z.

    >>> import varimg
    >>> push = varimg.shoot(varimg.Varifold([[0, 0]], [[1, 0]]), [[1, 0]], width=1).transform()
    >>> varimg.plot_grid(push, (-2, -2), (3, 2)).figure.savefig("grid.png")
    """
    low, high = np.asarray(low, float), np.asarray(high, float)
    if not (low.shape == high.shape == (transform.ndim,) and (high > low)[:2].all()):
        raise InputError(f"low and high must be opposite corners of a {transform.ndim}D box.")
    ax = _axes(transform.ndim) if ax is None else ax
    sides = (high - low)[:2]
    counts = np.rint(cells * sides / sides.max()).astype(int).clip(1) * _POINTS_PER_CELL + 1
    axes = [np.linspace(low[k], high[k], count) for k, count in enumerate(counts)]
    mesh = np.meshgrid(*axes, *((low + high) / 2)[2:], indexing="ij")
    points = np.stack(mesh, axis=-1).reshape(*counts, -1)
    for lines in (points, points.swapaxes(0, 1)):
        moved = transform.fixed_to_moving(lines[::_POINTS_PER_CELL])
        _draw(ax, moved, {"color": "0.7", "linewidth": 0.5, "zorder": 0, **style})
    return ax


def plot_geodesic(
    geodesic: Geodesic,
    *,
    target: Varifold | None = None,
    times: Sequence[float] = (0, 1 / 3, 2 / 3, 1),
    scale: float | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw a panel for each time: the varifold in blue, its grid in grey, and `target` in red.

    >>> import varimg
    >>> geodesic = varimg.shoot(varimg.Varifold([[0, 0]], [[1, 0]]), [[1, 0]], [[0, 0.3]], width=1)
    >>> figure = varimg.plot_geodesic(geodesic, times=(0, 0.5, 1))
    >>> [ax.get_title() for ax in figure.axes]
    ['t = 0', 't = 0.5', 't = 1']
    """
    source = geodesic._source
    scale = scale or stroke_scale(source)
    reach = scale * source.weights.max()
    margin = 0.1 * np.ptp(source.positions, axis=0).max() + reach
    low, high = source.positions.min(axis=0) - margin, source.positions.max(axis=0) + margin
    figure = figure or _pyplot().figure(figsize=(2.6 * len(times), 3), layout="constrained")
    first = None
    for index, time in enumerate(times):
        shared = {f"share{axis}": first for axis in "xyz"[: source.ndim]}
        ax = figure.add_subplot(1, len(times), index + 1, **_projection(source.ndim), **shared)
        plot_grid(geodesic.transform(time), low, high, ax=ax)
        if target is not None:
            plot_varifold(target, ax=ax, scale=scale, color="tab:red")
        plot_varifold(geodesic.varifold(time), ax=ax, scale=scale, color="tab:blue")
        ax.set_title(f"t = {time:.2g}")
        first = first or ax
    return figure


def stroke_scale(varifold: Varifold) -> float:
    if varifold.transport == "tangent" and varifold.action == "pushforward":
        return 1.0
    extent = np.ptp(varifold.positions, axis=0).max() or 2.0
    return float(0.5 * extent / np.sqrt(len(varifold)) / varifold.weights.mean())


def _draw(ax: "Axes", lines: Array, style: dict[str, Any]) -> None:
    """Polylines (lines, points, n) as one artist, with a NaN between each and the next."""
    gaps = np.full_like(lines[:, :1], np.nan)
    ax.plot(*np.concatenate([lines, gaps], axis=1).reshape(-1, lines.shape[2]).T, **style)
    ax.set_aspect("equal")


def _projection(ndim: int) -> dict[str, Any]:
    return {"projection": "3d"} if ndim == 3 else {}


def _axes(ndim: int) -> "Axes":
    return _pyplot().figure().add_subplot(**_projection(ndim))


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install matplotlib.") from error
    return pyplot
