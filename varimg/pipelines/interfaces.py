"""A Nipype interface for each command. Ports have ANTs' names, and options varimg's."""

from pathlib import Path
from typing import Any, ClassVar

from nipype.interfaces.base import (
    Directory,
    File,
    InputMultiObject,
    TraitedSpec,
    isdefined,
    traits,
)

from varimg.errors import InputError
from varimg.fibre_kinds import B0_SIDES, FIBRE_KINDS
from varimg.pipelines.step import Step, StepInputs
from varimg.report import RECORD_NAME, REPORT_NAME, THUMBNAIL_NAME
from varimg.settings import IMAGE_KERNELS, QUALITIES, TRANSFORMS
from varimg.shape_settings import ACTIONS, ANGULAR_KERNELS, METHODS, PRECISIONS
from varimg.warp import INTERPOLATIONS

_READ_ONLY = (".mnc", ".hdr", ".img", ".nhdr", ".mhd", ".dcm", ".pam5")


def _image(desc: str, **metadata: Any) -> Any:
    return traits.Either(File(exists=True), Directory(exists=True), desc=desc, **metadata)


def _gradients(scan: str) -> Any:
    desc = f"a .bval and a .bvec, or an MRtrix .b (default: those beside {scan})"
    return InputMultiObject(File(exists=True), flag=True, desc=desc)


def _choice(choices: tuple[str, ...], desc: str) -> Any:
    return traits.Enum(*choices, flag=True, desc=desc)


def _found(**names: str) -> dict[str, Any]:
    """Those of the files that the command wrote."""
    return {port: str(Path.cwd() / name) for port, name in names.items() if Path(name).exists()}


class _DeviceInputs(StepInputs):
    use_gpu = traits.Bool(False, usedefault=True, desc="run on a CUDA device")


class _Command(Step):
    _command: ClassVar[str]

    def _call(self, output: str, arguments: list[str]) -> None:
        options = [*self._options(), f"--output={output}", "--force", "--quiet"]
        if isinstance(self.inputs, _DeviceInputs):
            options.append("--device=cuda" if self.inputs.use_gpu else "--device=cpu")
        self._python("varimg", self._command, *options, "--", *arguments)


class _RegistrationInputs(_DeviceInputs):
    write_composite_transform = traits.Bool(False, usedefault=True, desc="write ITK's .h5 as well")
    no_report = traits.Bool(flag=True, desc="write no report.html")


class _LatticeInputs(_RegistrationInputs):
    fixed_image = _image("stays in place", position=0, mandatory=True)
    moving_image = _image("is brought onto it", position=1, mandatory=True)
    fixed_mask = File(exists=True, flag=True, desc="outside it, the fixed image is unknown")
    moving_mask = File(exists=True, flag=True, desc="outside it, the moving image is unknown")
    initial = traits.Either(
        "identity", File(exists=True), flag=True, desc="a transform to start from"
    )
    transform = _choice(TRANSFORMS, "the last stage to run")
    smoothness = traits.Float(flag=True, desc="above 1 for a stiffer deformation")
    quality = _choice(QUALITIES, "speed against accuracy")


class _RegistrationOutputs(TraitedSpec):
    native_transform = File(exists=True, desc="for varimg's Apply; it knows both grids")
    affine_transform = File(exists=True, desc="the affine part alone")
    forward_transforms = traits.List(File(exists=True), desc="bring images to the fixed space")
    forward_invert_flags = traits.List(traits.Bool(), desc="of forward_transforms")
    reverse_forward_transforms = traits.List(File(exists=True), desc="forward_transforms again")
    reverse_forward_invert_flags = traits.List(traits.Bool(), desc="forward_invert_flags again")
    reverse_transforms = traits.List(File(exists=True), desc="bring images to the moving space")
    reverse_invert_flags = traits.List(traits.Bool(), desc="of reverse_transforms")
    composite_transform = File(exists=True, desc="forward_transforms as an ITK composite")
    inverse_composite_transform = File(exists=True, desc="reverse_transforms as an ITK composite")
    record = File(exists=True, desc=RECORD_NAME)
    report = File(exists=True, desc=REPORT_NAME)
    thumbnail = File(exists=True, desc=THUMBNAIL_NAME)


class _ImageOutputs(_RegistrationOutputs):
    warped_image = File(exists=True, desc="the moving image on the fixed grid")


class _Registration(_Command):
    output_spec: type[TraitedSpec] = _ImageOutputs

    def _work(self) -> None:
        self._call(".", self._arguments())
        if not self.inputs.write_composite_transform:
            return
        options = f"--threads={self.inputs.num_threads}", "--force", "--quiet"
        self._python("varimg", "export", "transform.npz", "-o", "composite.h5", *options)
        if Path("inverse_warp.nii.gz").exists():
            self._python(
                "varimg", "export", "[transform.npz,1]", "-o", "inverse_composite.h5", *options
            )

    def _list_outputs(self) -> dict[str, Any]:
        outputs = _found(affine_transform="affine.mat", record=RECORD_NAME)
        outputs["native_transform"] = str(Path.cwd() / "transform.npz")
        if not self.inputs.no_report:
            outputs |= _found(report=REPORT_NAME, thumbnail=THUMBNAIL_NAME)
        if self.inputs.write_composite_transform:
            outputs |= _found(
                composite_transform="composite.h5",
                inverse_composite_transform="inverse_composite.h5",
            )
        # Each field includes the affine part, so a list has one entry, which is never inverted.
        fields = _found(
            forward="warp.nii.gz", reverse_forward="warp.nii.gz", reverse="inverse_warp.nii.gz"
        )
        for way, field in fields.items():
            outputs |= {f"{way}_transforms": [field], f"{way}_invert_flags": [False]}
        return outputs | self._warped()

    def _warped(self) -> dict[str, Any]:
        return _found(warped_image="warped.nii.gz")


class _RegisterInputs(_LatticeInputs):
    b0 = _choice(B0_SIDES, "this input is a diffusion scan: use its mean b=0 volume")
    kernel = _choice(IMAGE_KERNELS, "how edge directions are compared")


class Register(_Registration):
    """`varimg register`: two images of any two contrasts."""

    _command = "register"
    input_spec = _RegisterInputs


class _RegisterDWIInputs(_LatticeInputs):
    fixed_gradients = _gradients("the fixed scan")
    moving_gradients = _gradients("the moving scan")


class _RegisterDWIOutputs(_ImageOutputs):
    gradients = traits.List(File(exists=True), desc="the .bval and .bvec of warped_image")


class RegisterDWI(_Registration):
    """`varimg register-dwi`: two diffusion scans, by their fibres."""

    _command = "register-dwi"
    input_spec, output_spec = _RegisterDWIInputs, _RegisterDWIOutputs

    def _warped(self) -> dict[str, Any]:
        tables = _found(bval="warped.bval", bvec="warped.bvec")
        return super()._warped() | {"gradients": list(tables.values())}


class _RegisterPeaksInputs(_LatticeInputs):
    fixed_kind = _choice(FIBRE_KINDS, "the fixed image's layout, unless it can be only one")
    moving_kind = _choice(FIBRE_KINDS, "the moving image's layout, unless it can be only one")


class RegisterPeaks(_Registration):
    """`varimg register-peaks`: two images of peaks, tensors or harmonics."""

    _command = "register-peaks"
    input_spec = _RegisterPeaksInputs


class _RegisterShapesInputs(_RegistrationInputs):
    fixed_shape = File(exists=True, position=0, mandatory=True, desc="stays in place")
    moving_shape = File(exists=True, position=1, mandatory=True, desc="is brought onto it")
    reference_image = _image("on whose grid to write an ITK field", flag="--reference")
    frame = _choice(("ras", "lps"), "of a file that does not say")
    rigid = traits.Bool(flag=True, desc="first find the rigid motion")
    kernel = _choice(ANGULAR_KERNELS, "how directions are compared")
    angular_width = traits.Float(flag=True, desc="of the unoriented and oriented kernels")
    action = _choice(ACTIONS, "how a map changes the weights")
    width = InputMultiObject(traits.Float(), flag=True, desc="of the deformation")
    data_width = InputMultiObject(traits.Float(), flag=True, desc="of the distance")
    data_weight = traits.Float(flag=True, desc="of the distance against the deformation")
    iterations = traits.Int(flag=True, desc="for each data width")
    method = _choice(METHODS, "sums over pairs, or a lattice")
    precision = _choice(PRECISIONS, "of the sums over pairs")


class _RegisterShapesOutputs(_RegistrationOutputs):
    warped_shape = File(exists=True, desc="the moving shape in the fixed space")


class RegisterShapes(_Registration):
    """`varimg register-shapes`: curves, streamlines, directions or surfaces."""

    _command = "register-shapes"
    input_spec, output_spec = _RegisterShapesInputs, _RegisterShapesOutputs

    def _warped(self) -> dict[str, Any]:
        from varimg.io.shapes import format_of

        return _found(warped_shape=f"warped{format_of(self.inputs.moving_shape)}")


class _PeaksInputs(StepInputs):
    scan = _image("the diffusion scan", position=0, mandatory=True)
    gradients = _gradients("the scan")
    mask = File(exists=True, flag=True, desc="where to look (default: one is made)")


class _PeaksOutputs(TraitedSpec):
    peaks = File(exists=True, desc="in MRtrix's layout")


class Peaks(_Command):
    """`varimg peaks`: up to three fibre directions a voxel."""

    _command = "peaks"
    input_spec, output_spec = _PeaksInputs, _PeaksOutputs

    def _work(self) -> None:
        self._call("peaks.nii.gz", self._arguments())

    def _list_outputs(self) -> dict[str, Any]:
        return {"peaks": str(Path.cwd() / "peaks.nii.gz")}


class _ApplyInputs(_DeviceInputs):
    input_image = _image("an image, a scan, points or a shape", mandatory=True)
    transforms = InputMultiObject(
        traits.Either(File(exists=True), "identity"), mandatory=True, desc="in ANTs' order"
    )
    invert_transform_flags = InputMultiObject(traits.Bool(), desc="one for each transform")
    reference_image = _image("whose grid to write on", flag="--reference")
    inverse = traits.Bool(flag=True, desc="invert the whole chain")
    kind = _choice(
        ("image", "label", "series", "dwi", *FIBRE_KINDS, "points", "shape"), "what the input holds"
    )
    interpolation = _choice(INTERPOLATIONS, "default: linear, and label for a label map")
    gradients = _gradients("a diffusion scan")
    frame = _choice(("ras", "lps"), "of points whose file does not say")
    output_image = traits.Str(hash_files=False, desc="default: the input's name with _warped")


class _ApplyOutputs(TraitedSpec):
    output_image = File(exists=True, desc="the input in the fixed space")
    gradients = traits.List(File(exists=True), desc="the .bval and .bvec of a diffusion scan")


class Apply(_Command):
    """`varimg apply`: carry something through a chain of transforms, with one resampling."""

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
        from varimg.io.itk_transforms import write_affine
        from varimg.maps.base import AffineMap

        grid = read_image(self.inputs.reference_image or self.inputs.input_image).grid
        write_affine(Path("identity.mat"), AffineMap(np.eye(grid.ndim + 1)))
        return "identity.mat"

    def _target(self) -> Path:
        if isdefined(self.inputs.output_image):
            return Path.cwd() / self.inputs.output_image
        source = Path(self.inputs.input_image)
        bare = source.with_suffix("") if source.suffix.lower() == ".gz" else source
        writable = source.is_file() and bare.suffix.lower() not in _READ_ONLY
        ending = source.name.removeprefix(bare.stem) if writable else ".nii.gz"
        return Path.cwd() / f"{bare.stem}_warped{ending}"

    def _list_outputs(self) -> dict[str, Any]:
        from varimg.io.gradients import fsl_paths

        tables = [str(path) for path in fsl_paths(self._target()) if path.exists()]
        return {"output_image": str(self._target())} | ({"gradients": tables} if tables else {})


class _TensorsOutputs(TraitedSpec):
    b0 = File(exists=True, desc="the mean b=0 volume")
    tensors = File(exists=True, desc="in NIfTI's and ANTs' layout")
    fa = File(exists=True, desc="their fractional anisotropy")


class _TensorsInputs(StepInputs):
    scan = File(exists=True, mandatory=True)
    gradients = InputMultiObject(File(exists=True), mandatory=True)


class Tensors(Step):
    """The diffusion workflow's own step."""

    input_spec, output_spec = _TensorsInputs, _TensorsOutputs

    def _work(self) -> None:
        given = self.inputs
        self._python(
            "varimg.pipelines.tensors", str(given.num_threads), given.scan, *given.gradients
        )

    def _list_outputs(self) -> dict[str, Any]:
        return {port: str(Path.cwd() / f"{port}.nii.gz") for port in ("b0", "tensors", "fa")}
