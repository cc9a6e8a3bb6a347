"""The four registrations."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import (
    File,
    InputMultiObject,
    TraitedSpec,
    traits,
)

from varimg.fibre_kinds import B0_SIDES, FIBRE_KINDS
from varimg.pipelines.interfaces.command import (
    Command,
    DeviceInputs,
    choice_port,
    gradients_port,
    image_port,
    written,
)
from varimg.pipelines.interfaces.evidence import EvidencePort, evidence_words
from varimg.report import RECORD_NAME, REPORT_NAME, THUMBNAIL_NAME
from varimg.settings import AXES, IMAGE_KERNELS, LOCAL_SEARCHES, OMISSIBLE, QUALITIES, TRANSFORMS
from varimg.shape_settings import ACTIONS, ANGULAR_KERNELS, METHODS, PRECISIONS, SHAPE_FRAMES


class _RegistrationInputs(DeviceInputs):
    write_composite_transform = traits.Bool(False, usedefault=True, desc="write ITK's .h5 as well")
    no_report = traits.Bool(flag=True, desc="write no report.html")
    omit = InputMultiObject(traits.Enum(*OMISSIBLE), flag=True, desc="outputs to leave out")
    with_images = EvidencePort("images")
    with_fibres = EvidencePort("fibres")
    with_shapes = EvidencePort("shapes")
    with_labels = EvidencePort("labels")
    with_points = EvidencePort("points")
    frame = choice_port(SHAPE_FRAMES, "of a file of points or a shape that does not say")


class _LatticeInputs(_RegistrationInputs):
    fixed_image = image_port("stays in place", position=0, mandatory=True)
    moving_image = image_port("is brought onto it", position=1, mandatory=True)
    fixed_mask = File(exists=True, flag=True, desc="outside it, the fixed image is unknown")
    moving_mask = File(exists=True, flag=True, desc="outside it, the moving image is unknown")
    initial = traits.Either(
        "identity", File(exists=True), flag=True, desc="a transform to start from"
    )
    transform = choice_port(TRANSFORMS, "the kind of map")
    smoothness = traits.Float(flag=True, desc="above 1 for a stiffer deformation")
    quality = choice_port(QUALITIES, "speed against accuracy")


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


class _Registration(Command):
    output_spec: type[TraitedSpec] = _ImageOutputs

    def _work(self) -> None:
        self._call(".", self._arguments(), evidence_words(self.inputs))
        if not self.inputs.write_composite_transform:
            return
        options = f"--threads={self.inputs.num_threads}", "--force", "--quiet"
        self._python("varimg", "export", "transform.npz", "-o", "composite.h5", *options)
        if isinstance(self.inputs, _LatticeInputs):  # a shape has no grid to go back on
            self._python(
                "varimg", "export", "[transform.npz,1]", "-o", "inverse_composite.h5", *options
            )

    def _list_outputs(self) -> dict[str, Any]:
        outputs = written(affine_transform="affine.mat", record=RECORD_NAME)
        outputs["native_transform"] = str(Path.cwd() / "transform.npz")
        if not self.inputs.no_report:
            outputs |= written(report=REPORT_NAME, thumbnail=THUMBNAIL_NAME)
        if self.inputs.write_composite_transform:
            outputs |= written(
                composite_transform="composite.h5",
                inverse_composite_transform="inverse_composite.h5",
            )
        # Each field includes the affine part, so a list has one entry, which is never inverted.
        fields = written(
            forward="warp.nii.gz", reverse_forward="warp.nii.gz", reverse="inverse_warp.nii.gz"
        )
        for way, field in fields.items():
            outputs |= {f"{way}_transforms": [field], f"{way}_invert_flags": [False]}
        return outputs | self._warped()

    def _warped(self) -> dict[str, Any]:
        return written(warped_image="warped.nii.gz")


class _RegisterInputs(_LatticeInputs):
    b0 = choice_port(B0_SIDES, "this input is a diffusion scan: use its mean b=0 volume")
    working_voxel = traits.Float(flag=True, desc="register copies with voxels of this size, in mm")
    kernel = choice_port(IMAGE_KERNELS, "how edge directions are compared")
    local_search = choice_port(LOCAL_SEARCHES, "look for parts that have moved far")
    along = choice_port(AXES, "deform only along this voxel axis of the moving image")


class Register(_Registration):
    """`varimg register`: two images of any two contrasts.

    >>> from skimage import data, io
    >>> from varimg.pipelines import Register
    >>> io.imsave("fixed.png", data.camera()[:-12:6, ::6])
    >>> io.imsave("moving.png", data.camera()[12::6, ::6])
    >>> register = Register(fixed_image="fixed.png", moving_image="moving.png", transform="rigid")
    >>> register.run().outputs.forward_transforms
    ['.../warp.nii.gz']
    """

    _command = "register"
    input_spec = _RegisterInputs


class _RegisterDWIInputs(_LatticeInputs):
    fixed_gradients = gradients_port("the fixed scan")
    moving_gradients = gradients_port("the moving scan")


class _RegisterDWIOutputs(_ImageOutputs):
    gradients = traits.List(File(exists=True), desc="the .bval and .bvec of warped_image")


class RegisterDWI(_Registration):
    """`varimg register-dwi`: two diffusion scans, by their fibres.

    >>> from dipy.data import get_fnames
    >>> from varimg.pipelines import RegisterDWI
    >>> scan = get_fnames(name="small_64D")[0]  # it comes with dipy, and has its table beside it
    >>> RegisterDWI(fixed_image=scan, moving_image=scan, transform="rigid").run().outputs.gradients
    ['.../warped.bval', '.../warped.bvec']
    """

    _command = "register-dwi"
    input_spec, output_spec = _RegisterDWIInputs, _RegisterDWIOutputs

    def _warped(self) -> dict[str, Any]:
        tables = written(bval="warped.bval", bvec="warped.bvec")
        return super()._warped() | ({"gradients": list(tables.values())} if tables else {})


class _RegisterPeaksInputs(_LatticeInputs):
    fixed_kind = choice_port(FIBRE_KINDS, "the fixed image's layout, unless it can be only one")
    moving_kind = choice_port(FIBRE_KINDS, "the moving image's layout, unless it can be only one")


class RegisterPeaks(_Registration):
    """`varimg register-peaks`: two images of peaks, tensors or harmonics.

    >>> import varimg
    >>> from dipy.data import get_fnames
    >>> from varimg.pipelines import RegisterPeaks
    >>> varimg.peaks(get_fnames(name="small_64D")[0]).to_filename("peaks.nii")
    >>> register = RegisterPeaks(fixed_image="peaks.nii", moving_image="peaks.nii")
    >>> register.run(transform="rigid").outputs.warped_image
    '.../warped.nii.gz'
    """

    _command = "register-peaks"
    input_spec = _RegisterPeaksInputs


class _RegisterShapesInputs(_RegistrationInputs):
    fixed_shape = File(exists=True, position=0, mandatory=True, desc="stays in place")
    moving_shape = File(exists=True, position=1, mandatory=True, desc="is brought onto it")
    reference_image = image_port("on whose grid to write an ITK field", flag="--reference")
    rigid = traits.Bool(flag=True, desc="first find the rigid motion")
    kernel = choice_port(ANGULAR_KERNELS, "how directions are compared")
    angular_width = traits.Float(flag=True, desc="of the unoriented and oriented kernels")
    action = choice_port(ACTIONS, "how a map changes the weights")
    width = InputMultiObject(traits.Float(), flag=True, desc="of the deformation")
    data_width = InputMultiObject(traits.Float(), flag=True, desc="of the distance")
    data_weight = traits.Float(flag=True, desc="of the distance against the deformation")
    iterations = traits.Int(flag=True, desc="for each data width")
    method = choice_port(METHODS, "sums over pairs, or a lattice")
    precision = choice_port(PRECISIONS, "of the sums over pairs")


class _RegisterShapesOutputs(_RegistrationOutputs):
    warped_shape = File(exists=True, desc="the moving shape in the fixed space")


class RegisterShapes(_Registration):
    r"""`varimg register-shapes`: curves, streamlines, directions or surfaces.

    >>> from varimg.pipelines import RegisterShapes
    >>> for name, height in ("low", 3), ("high", 4):
    ...     with open(f"{name}.obj", "w") as file:
    ...         print(f"v 0 0 0\nv 4 0 0\nv 2 {height} 0\nl 1 2 3 1", file=file)
    >>> RegisterShapes(fixed_shape="low.obj", moving_shape="high.obj").run().outputs.warped_shape
    '.../warped.obj'
    """

    _command = "register-shapes"
    input_spec, output_spec = _RegisterShapesInputs, _RegisterShapesOutputs

    def _warped(self) -> dict[str, Any]:
        from varimg.io.shapes import format_of

        return written(warped_shape=f"warped{format_of(self.inputs.moving_shape)}")
