"""Read transforms, ours and ITK's, and chain them."""

import os
from collections.abc import Sequence
from pathlib import Path

from varimg.api.hardware import using
from varimg.api.transform import Transform
from varimg.errors import InputError
from varimg.io import itk_transforms, native
from varimg.io.faults import PathLike, existing_file
from varimg.io.images import ImageLike
from varimg.maps.base import Chain

NATIVE_NAME = "transform.npz"


def load_transform(
    source: PathLike | ImageLike, *, invert: Sequence[bool] | None = None
) -> Transform:
    """Read a registration's folder, a native `.npz`, or an ITK affine, field or composite `.h5`.

    A field may also be a nibabel or SimpleITK image. A list is chained in ANTs' order: from the
    transform nearest the fixed space to the one nearest the moving. `invert` has a flag for each.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    flags = [False] * len(sources) if invert is None else list(invert)
    if not sources or len(flags) != len(sources):
        raise InputError(
            f"There are {len(sources)} transforms and {len(flags)} invert flags. Give at least one "
            "transform, and a flag for each or for none."
        )
    steps = [t.inverse() if flag else t for t, flag in zip(map(_load, sources), flags, strict=True)]
    for name, step in zip(sources, steps, strict=True):
        if step.ndim != steps[0].ndim:
            raise InputError(f"{name} is {step.ndim}D, but {sources[0]} is {steps[0].ndim}D.")
    whole = Chain(tuple(step._map for step in steps)) if steps[1:] else steps[0]._map
    return Transform(whole, steps[0]._fixed_grid, steps[-1]._moving_grid)


def _load(source: PathLike | ImageLike) -> Transform:
    if isinstance(source, Transform):
        return source
    if isinstance(source, str | os.PathLike):
        path = transform_file(source)
        if path != Path(source) and not path.exists():
            raise InputError(f"{source} is not a varimg result: it has no {NATIVE_NAME}.")
        suffix = existing_file(path).suffix.lower()
        if suffix == ".npz":
            with using(None):
                return Transform(*native.read_native(path))
        if suffix in itk_transforms.AFFINE_SUFFIXES:
            return Transform(itk_transforms.read_affine(path))
        if suffix in (".h5", ".hdf5"):
            from varimg.io.itk_composite import read_composite

            chain = read_composite(path)
            return Transform(chain, getattr(chain.steps[0], "grid", None))
    field = itk_transforms.read_field(source)
    return Transform(field, field.grid)


def transform_file(source: PathLike) -> Path:
    """The file that `load_transform` reads for `source`."""
    return Path(source) / NATIVE_NAME if Path(source).is_dir() else Path(source)
