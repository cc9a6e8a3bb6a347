"""Applying a chain of transforms."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from nipype.interfaces.base import (
    File,
    InputMultiObject,
    TraitedSpec,
    isdefined,
    traits,
)

from varimg.errors import InputError
from varimg.fibre_kinds import FIBRE_KINDS
from varimg.pipelines.interfaces.command import (
    Command,
    DeviceInputs,
    choice_port,
    gradients_port,
    image_port,
)
from varimg.shape_settings import SHAPE_FRAMES
from varimg.warp import INTERPOLATIONS


def _other_ending(source: Path) -> str | None:
    """What to write an image as, if its own ending is not one that varimg writes."""
    from varimg.io.images import check_image_name, image_format

    if not source.is_file() or source.suffix.lower() == ".pam5":
        return ".nii.gz"
    ending = None
    with suppress(InputError):  # points and shapes keep their ending
        ending = ".tif" if image_format(source) == "TIFF" else ".nii.gz"
        check_image_name(source)
        return None
    return ending


class _ApplyInputs(DeviceInputs):
    input_image = image_port("an image, a scan, points or a shape", mandatory=True)
    transforms = InputMultiObject(
        traits.Either(File(exists=True), "identity"), mandatory=True, desc="in ANTs' order"
    )
    invert_transform_flags = InputMultiObject(traits.Bool(), desc="one for each transform")
    reference_image = image_port("whose grid to write on", flag="--reference")
    moving_image = image_port("the image that FSL's transforms were made for", flag="--moving")
    inverse = traits.Bool(flag=True, desc="invert the whole chain")
    kind = choice_port(
        ("image", "label", "series", "dwi", *FIBRE_KINDS, "points", "shape"), "what the input holds"
    )
    interpolation = choice_port(INTERPOLATIONS, "default: linear, and label for a label map")
    fill = traits.Float(flag=True, desc="beyond an image's view (default: 0, and air for a CT)")
    gradients = gradients_port("a diffusion scan")
    frame = choice_port(SHAPE_FRAMES, "of points or a shape whose file does not say")
    output_image = traits.Str(hash_files=False, desc="default: the input's name with _warped")


class _ApplyOutputs(TraitedSpec):
    output_image = File(exists=True, desc="the input in the fixed space")
    gradients = traits.List(File(exists=True), desc="the .bval and .bvec of a diffusion scan")


class Apply(Command):
    """`varimg apply`: carry something through a chain of transforms, with one resampling.

    >>> import SimpleITK as sitk
    >>> from skimage import data, io
    >>> from varimg.pipelines import Apply
    >>> io.imsave("camera.png", data.camera())
    >>> sitk.WriteTransform(sitk.TranslationTransform(2, (5, 0)), "shift.tfm")
    >>> apply = Apply(input_image="camera.png", reference_image="camera.png")
    >>> shifted = io.imread(apply.run(transforms=["shift.tfm"]).outputs.output_image)
    >>> print((shifted[:, :-5] == data.camera()[:, 5:]).all())
    True
    """

    _command = "apply"
    input_spec, output_spec = _ApplyInputs, _ApplyOutputs

    def _work(self) -> None:
        files, flags = self.inputs.transforms, self.inputs.invert_transform_flags
        flags = flags or [False] * len(files)
        if len(flags) != len(files):
            raise InputError(f"There are {len(files)} transforms but {len(flags)} invert flags.")
        chain = [f"[{f},{flag:d}]" for f, flag in zip(files, flags, strict=True) if f != "identity"]
        self._call(str(self._target()), [*(chain or [self._identity()]), self.inputs.input_image])

    def _identity(self) -> str:
        import numpy as np

        from varimg.io.images import read_image
        from varimg.io.transforms.itk import write_affine
        from varimg.maps.base import AffineMap

        grid = read_image(self.inputs.reference_image or self.inputs.input_image).grid
        write_affine(Path("identity.mat"), AffineMap(np.eye(grid.ndim + 1)))
        return "identity.mat"

    def _target(self) -> Path:
        if isdefined(self.inputs.output_image):
            return Path.cwd() / self.inputs.output_image
        source = Path(self.inputs.input_image)
        bare = source.with_suffix("") if source.suffix.lower() == ".gz" else source
        bare = source.with_suffix("") if source.name.lower().endswith(".mrk.json") else bare
        ending = _other_ending(source) or source.name.removeprefix(bare.stem)
        return Path.cwd() / f"{bare.stem}_warped{ending}"

    def _list_outputs(self) -> dict[str, Any]:
        from varimg.io.tables.gradients import fsl_paths

        tables = [str(path) for path in fsl_paths(self._target()) if path.exists()]
        return {"output_image": str(self._target())} | ({"gradients": tables} if tables else {})
