"""The layouts in which images hold directions. Light enough for the command line."""

from typing import Literal, NamedTuple


class Layout(NamedTuple):
    """`axes` are the world's (RAS), the voxels', or those of FSL's `.bvec`."""

    content: Literal["peaks", "vectors", "tensors", "harmonics"]
    axes: Literal["world", "voxel", "fsl"]


LAYOUTS = {
    "peaks": Layout("peaks", "world"),
    "peaks-fsl": Layout("peaks", "fsl"),
    "peaks-voxel": Layout("peaks", "voxel"),
    "vectors": Layout("vectors", "world"),
    "tensor-fsl": Layout("tensors", "fsl"),
    "tensor-ants": Layout("tensors", "voxel"),
    "tensor-mrtrix": Layout("tensors", "world"),
    "sh-mrtrix": Layout("harmonics", "world"),
    "sh-dipy": Layout("harmonics", "fsl"),
}
FIBRE_KINDS = tuple(LAYOUTS)
B0_SIDES = ("fixed", "moving", "both")
