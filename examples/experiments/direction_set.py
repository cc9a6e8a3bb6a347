"""Experiment 5: a set with one, two or three directions at each point."""

import numpy as np

import varimg


def sets():
    """A grid of directions, and what a known bend makes of it."""
    x, y = np.mgrid[-2:3, -2:3].reshape(2, -1)
    degrees = np.where(
        [np.ones(25), abs(x) <= 1, (x == 0) & (abs(y) <= 1)], [[0], [90], [225]], np.nan
    )
    dx, dy = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    source = varimg.Varifold(np.transpose([x, y]), np.transpose([dx, dy]))
    bent = [x + 0.25 * y, y + 0.45 * np.sin(x)]
    turned = [dx + 0.25 * dy, dy + 0.45 * np.cos(x) * dx]
    return source, varimg.Varifold(np.transpose(bent), np.transpose(turned))


def run():
    source, target = sets()
    result = varimg.register_shapes(source, target, kernel="oriented", iterations=100)
    return result.geodesic, target


if __name__ == "__main__":
    geodesic, target = run()
    for time in (0, 1):
        now = geodesic.varifold(time)
        apart = np.linalg.norm(now.positions - target.positions, axis=1)
        cosines = np.sum(now.directions * target.directions, axis=1).clip(max=1)
        angle = np.degrees(np.arccos(cosines.min()))
        print(f"t = {time}: off by up to {apart.max():.3f} and {angle:.1f}°")
    varimg.plot_geodesic(geodesic, target=target).savefig("direction_set.png", dpi=90)
