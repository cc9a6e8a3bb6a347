"""Draw the manual's FiberCup picture from the benchmark's case `dwi-phantom`.

python benchmarks/fibercup_figure.py CASE_FOLDER docs/figures/fibercup.png
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import varimg

COLOURS = {"fixed": "#1f5fbf", "moving": "#e8710a"}
LIMITS = {"xlim": (6, 56), "ylim": (4, 53)}  # voxels


def draw(axes, peaks, role):
    """The middle slice's strong peaks, as lines whose length is their amplitude."""
    vectors = np.nan_to_num(peaks.get_fdata()[:, :, 1]).reshape(64, 64, 3, 3)[..., :2]
    lengths = np.linalg.norm(vectors, axis=-1)
    typical = np.percentile(lengths[..., 0][lengths[..., 0] > 0], 85)
    strong = (lengths > 0.4 * typical) & (lengths[..., :1] > 0.55 * typical)
    centres = np.argwhere(strong)[:, :2]
    half = 0.5 * vectors[strong] / np.maximum(lengths[strong], typical)[:, None]
    lines = np.stack([centres - half, centres + half], axis=1)
    axes.add_collection(LineCollection(lines, colors=COLOURS[role], linewidths=1.3, label=role))


def main(folder, picture):
    fixed, moving = (Path(folder) / f"{role}.nii.gz" for role in COLOURS)
    warped, table = varimg.register_dwi(fixed, moving).warped
    ours = varimg.peaks(fixed)
    panels = {"Before": varimg.peaks(moving), "After": varimg.peaks(warped, gradients=table)}
    figure, both = plt.subplots(1, 2, figsize=(14, 7.1), layout="constrained")
    for axes, (title, theirs) in zip(both, panels.items(), strict=True):
        draw(axes, ours, "fixed")
        draw(axes, theirs, "moving")
        axes.set(title=title, xticks=[], yticks=[], aspect="equal", **LIMITS)
    both[0].legend(loc="upper left")
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
