"""Experiments 3 and 4: what each angular kernel sees of two directions at one point."""

import matplotlib.pyplot as plt
import numpy as np

import varimg


def pair(position, degrees, weights=(1, 1), action="normalized"):
    angles = np.radians(degrees)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return varimg.Varifold([position], [directions], [weights], action=action)


def match(source, target, kernel, angular_width=1.0):
    result = varimg.register_shapes(
        source,
        target,
        kernel=kernel,
        angular_width=angular_width,
        width=1,
        data_width=1,
        data_weight=10_000,
        iterations=200,
        precision="float64",
    )
    return source, target, result.geodesic


def normalized():
    source, target = pair([0, 0], [60, 120]), pair([1, 0], [-30, 45])
    return {
        "oriented": match(source, target, "oriented", 2.0),
        "linear": match(source, target, "linear"),
        "unoriented": match(source, target, "unoriented", 1.0),
        "binet": match(pair([0, 0], [45, 135]), pair([1, 0], [0, 90]), "binet"),
    }


def pushforward():
    source = pair([0, 0], [70, 110], action="pushforward")
    target = pair([1, 0], [0, 100], weights=[1.4, 0.7], action="pushforward")
    return {kernel: match(source, target, kernel) for kernel in ("linear", "oriented")}


if __name__ == "__main__":
    for experiment in (normalized, pushforward):
        matches = experiment()
        figure, axes = plt.subplots(
            1, len(matches), figsize=(2.8 * len(matches), 2.6), layout="tight"
        )
        for ax, (kernel, (source, target, geodesic)) in zip(axes, matches.items(), strict=True):
            end = geodesic.varifold()
            varimg.plot_grid(geodesic.transform(), [-1.5, -1.5], [2.2, 1.5], ax=ax)
            varimg.plot_varifold(source, ax=ax, scale=0.7, color="tab:blue", alpha=0.4)
            varimg.plot_varifold(target, ax=ax, scale=0.7, color="tab:red", linewidth=4, alpha=0.5)
            varimg.plot_varifold(end, ax=ax, scale=0.7, color="tab:blue")
            ax.set_title(kernel)
            degrees = np.degrees(np.arctan2(*end.directions.T[::-1]))
            print(experiment.__name__, kernel, degrees.round(1), end.weights.round(2))
        figure.savefig(f"two_directions_{experiment.__name__}.png", dpi=80)
