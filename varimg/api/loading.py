"""Read transforms, ours and other tools', and chain them."""

import os
from collections.abc import Sequence
from pathlib import Path

from varimg.api.hardware import using
from varimg.api.transform import Transform, found_on, grids
from varimg.errors import InputError
from varimg.grid import Grid
from varimg.io.faults import PathLike
from varimg.io.images import ImageLike, read_image
from varimg.io.transforms.chains import EndGrid, joined
from varimg.io.transforms.content import TransformFile
from varimg.io.transforms.native import read_grids
from varimg.io.transforms.notation import FLAGS, split_notation

NATIVE_NAME = "transform.npz"
_FOR_ITK = ("affine.mat", "warp.nii.gz", "inverse_warp.nii.gz")
Sides = tuple[Grid | None, Grid | None]


def load_transform(
    source: PathLike | ImageLike,
    *,
    invert: Sequence[bool] | None = None,
    reference: ImageLike | None = None,
    moving: ImageLike | None = None,
) -> Transform:
    """Read a registration's folder, or a transform file, ours or another tool's.

    The tools are ITK, ANTs, elastix, FSL, FreeSurfer, MRtrix, NiftyReg, greedy and SPM.
    A field may also be a nibabel or SimpleITK image. '[FILE,fsl]' names the tool of a file that
    does not say. A list is chained in ANTs' order: from the transform nearest the fixed space to
    the one nearest the moving. `invert` has a flag for each.

    `reference` and `moving` are images of the fixed and the moving space, whose grids the transform
    then knows. FSL's files mean nothing without the two that they were made for.

    >>> import SimpleITK as sitk, varimg
    >>> sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, 2)), "up.tfm")
    >>> sitk.WriteTransform(sitk.ScaleTransform(3, (4, 4, 4)), "zoom.tfm")
    >>> chain = varimg.load_transform(["up.tfm", "zoom.tfm"], invert=[False, True])
    >>> chain.fixed_to_moving([4, 8, 10])
    array([1., 2., 3.])
    """
    with using(None):
        ours = None if reference is None else read_image(reference, "the reference")
        theirs = None if moving is None else read_image(moving, "the moving image")
        ends = (lambda: ours.grid if ours else None), (lambda: theirs.grid if theirs else None)
        transform = load_chain(source, *ends, invert=invert)
    fixed_grid, moving_grid = grids(transform, ours, theirs)
    return Transform(transform._map, fixed_grid, moving_grid, found_on(transform))


def load_chain(
    source: PathLike | ImageLike,
    fixed: EndGrid,
    moving: EndGrid,
    *,
    invert: Sequence[bool] | None = None,
    inverse: bool = False,
) -> Transform:
    """As `load_transform`. With `inverse`, `fixed` and `moving` are those of the inverse."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    flags = [False] * len(sources) if invert is None else list(invert)
    if not sources or len(flags) != len(sources):
        raise InputError(
            f"There are {len(sources)} transforms and {len(flags)} invert flags. Give at least one "
            "transform, and a flag for each or for none."
        )
    steps = [_load(one, bool(flag) != inverse) for one, flag in zip(sources, flags, strict=True)]
    names, files, sides = zip(*(steps[::-1] if inverse else steps), strict=True)
    whole = joined(names, files, fixed, moving)
    return Transform(whole.map, whole.fixed, whole.moving, (sides[0][0], sides[-1][1]))


def _load(source: PathLike | ImageLike, inverted: bool) -> tuple[str, TransformFile, Sides]:
    from varimg.io.transforms.detect import read_transform

    name, words = "the transform", set[str]()
    if isinstance(source, str | os.PathLike):
        name, words = split_notation(str(source))
        source = transform_file(name)
        if source != Path(name) and not source.exists():
            raise InputError(f"{name} is not a varimg result: it has no {NATIVE_NAME}.")
    if isinstance(source, Transform):
        file = TransformFile(source._map, source._fixed_grid, source._moving_grid)
    else:
        file = read_transform(source, words.difference(FLAGS))
    if inverted != ("1" in words):
        return name, file.inverse(), _found_on(source)[::-1]
    return name, file, _found_on(source)


def _found_on(source: Path | ImageLike) -> Sides:
    """A result's files for ITK lack a grid or both, which its native file beside them has."""
    if isinstance(source, Transform):
        return source._found_on
    if not (isinstance(source, Path) and source.name in _FOR_ITK):
        return None, None
    fixed, moving = read_grids(source.with_name(NATIVE_NAME))
    return (moving, fixed) if source.name.startswith("inverse") else (fixed, moving)


def transform_file(source: PathLike) -> Path:
    """The file that `load_transform` reads for `source`; MCFLIRT's folder stands for itself."""
    path = Path(source)
    if not path.is_dir() or (path / "MAT_0000").exists():
        return path
    return path / NATIVE_NAME
