"""Experiment 1: what each momentum does to one particle, under both actions."""

import matplotlib.pyplot as plt
import numpy as np

import varimg

# The particle starts at the origin and points up. Each case is an action and the two momenta.
CASES = {
    "moved": ("normalized", [1.5, 0], [0, 0]),
    "moved and turned": ("normalized", [1.5, 0], [0.5, 0]),
    "normalized: no stretch": ("normalized", [1.5, 0], [0.5, 0.25]),
    "pushforward: stretched": ("pushforward", [1.5, 0], [0.25, 0.25]),
    "pushforward: shrunk": ("pushforward", [1.5, 0], [0.5, -0.5]),
}


def run():
    return {
        name: varimg.shoot(varimg.Varifold([[0, 0]], [[0, 1]], action=action), p1, p2, width=1)
        for name, (action, p1, p2) in CASES.items()
    }


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 5, figsize=(12, 2.4), sharex=True, sharey=True, layout="tight")
    for ax, (name, geodesic) in zip(axes, run().items(), strict=True):
        varimg.plot_grid(geodesic.transform(), [-2, -2], [3, 2], ax=ax)
        for time in np.linspace(0, 1, 5):
            colour = plt.cm.Blues(0.4 + 0.6 * time)
            varimg.plot_varifold(geodesic.varifold(time), ax=ax, scale=0.8, color=colour)
        ax.set_title(name)
        end = geodesic.varifold()
        print(name, end.positions.round(3), end.directions.round(3), end.weights.round(3))
    figure.savefig("momenta.png", dpi=80)
