"""Experiment 6: two phantoms of opposite contrast, by the paper's own recipe for images."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import map_coordinates
from skimage.data import shepp_logan_phantom

import varimg

SIDE = 72  # pixels


def bend(points):
    x, y = np.moveaxis(points / SIDE - 0.5, -1, 0)
    return points + SIDE * np.stack(
        [0.04 * np.sin(5 * y) + 0.06 * x, 0.05 * np.sin(5 * x)], axis=-1
    )


def phantom(points):
    """scikit-image's phantom at these places, with a margin about it."""
    values = shepp_logan_phantom()[::-1].T
    indices = len(values) * (1.2 * (points / SIDE - 0.5) + 0.5)
    return map_coordinates(values, np.moveaxis(indices, -1, 0), order=0)


def run():
    pixels = np.moveaxis(np.indices((SIDE, SIDE), float), 0, -1)
    fixed, moving = 1 - phantom(bend(pixels)), phantom(pixels)
    result = varimg.register_shapes(
        varimg.Varifold.from_image(fixed),
        varimg.Varifold.from_image(moving),
        kernel="unoriented",
        action="normalized",
        width=18,
        data_width=[8, 3.5],
        data_weight=1,
        method="exact",
    )
    warped, _ = result.transform.warp_image((moving, np.eye(3)), reference=(fixed, np.eye(3)))
    head = pixels[fixed < 1]
    errors = [
        np.linalg.norm(found - bend(head), axis=1).mean()
        for found in (head, result.transform.fixed_to_moving(head))
    ]
    return fixed, moving, warped, result.geodesic, errors


if __name__ == "__main__":
    fixed, moving, warped, geodesic, errors = run()
    print("mean error in the head: {:.2f} pixels before, {:.2f} after".format(*errors))
    figure, axes = plt.subplots(1, 5, figsize=(12, 2.7), layout="tight")
    for ax, image in zip(axes, (fixed, moving, warped), strict=False):
        ax.imshow(image.T, cmap="gray", origin="lower")
    for ax, time in zip(axes[3:], (0, 1), strict=True):
        target = varimg.Varifold.from_image(moving)
        varimg.plot_varifold(target, ax=ax, scale=0.7, color="tab:red", linewidth=0.5)
        varimg.plot_varifold(geodesic.varifold(time), ax=ax, scale=0.7, linewidth=0.5)
    for ax, title in zip(axes, ("fixed", "moving", "warped", "t = 0", "t = 1"), strict=True):
        ax.set(title=title, xticks=[], yticks=[], xlim=(0, SIDE - 1), ylim=(0, SIDE - 1))
    figure.savefig("phantoms.png", dpi=80)
