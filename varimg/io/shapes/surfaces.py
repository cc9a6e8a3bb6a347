"""GIFTI and FreeSurfer surfaces, in the scanner's coordinates wherever the file tells them."""

import copy
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from nibabel import freesurfer
from nibabel.gifti import GiftiImage

from varimg.errors import InputError
from varimg.grid import Array, Grid
from varimg.io.shapes.content import ShapeFile

# FreeSurfer's surface coordinates take any volume's voxel axes to point left, down and forward.
_SURFACE_AXES = np.array([[-1, 0, 0], [0, 0, 1], [0, -1, 0]])
_IN_SCANNER_SPACE = [2, 1, 20]  # the tags that start the volume's geometry, with useRealRAS set


def read_freesurfer(path: Path) -> ShapeFile:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # nibabel warns where there is no volume's geometry
        vertices, faces, volume, stamp = freesurfer.read_geometry(path, True, True)
    to_ras = np.eye(4)
    if volume and volume["valid"].startswith("1") and list(volume["head"]) != _IN_SCANNER_SPACE:
        to_ras = _to_scanner([volume[key] for key in ("xras", "yras", "zras", "cras")])

    def write(path: Path, moved: Array, arrows: Sequence[Array], grid: Grid | None) -> None:
        freesurfer.write_geometry(path, moved, faces, stamp, volume or None)

    return ShapeFile(vertices, write, triangles=faces.astype(np.int64), to_ras=to_ras)


def read_gifti(path: Path) -> ShapeFile:
    image = GiftiImage.from_filename(path)
    points, faces = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if len(points) != 1:
        raise InputError(
            f"{path} holds {len(points)} sets of vertices. Give a surface (.surf.gii); values on "
            "its vertices stay valid when it is warped."
        )
    vertices = np.array(points[0].data, np.float64).reshape(len(points[0].data), 3)
    triangles = np.array([row for f in faces for row in f.data], np.int64).reshape(-1, 3)
    to_ras, notes = np.eye(4), points[0].meta
    # FreeSurfer exports its own coordinates as an unknown space, and notes the volume's geometry.
    if not points[0].coordsys.dataspace and "VolGeomX_R" in notes:
        to_ras = _to_scanner([[float(notes[f"VolGeom{c}_{a}"]) for a in "RAS"] for c in "XYZC"])

    def write(path: Path, moved: Array, arrows: Sequence[Array], grid: Grid | None) -> None:
        result = copy.deepcopy(image)
        (array,) = result.get_arrays_from_intent("pointset")
        array.data, array.datatype = moved.astype(np.float32), 16  # NIfTI's code for float32
        path.write_bytes(result.to_bytes(mode="force"))

    return ShapeFile(vertices, write, triangles=triangles, to_ras=to_ras)


def _to_scanner(geometry: Sequence[Sequence[float]]) -> Array:
    """From the directions of a volume's three axes, and its centre."""
    matrix = np.eye(4)
    matrix[:3] = np.transpose(geometry)
    matrix[:3, :3] = matrix[:3, :3] @ _SURFACE_AXES.T
    if not abs(np.linalg.det(matrix)) > 0.5:
        raise ValueError("the axes of its volume are singular")
    return matrix
