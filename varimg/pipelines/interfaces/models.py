"""Fitting peaks or tensors to a diffusion scan."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import (
    File,
    InputMultiObject,
    TraitedSpec,
)

from varimg.pipelines.interfaces.command import (
    Command,
    gradients_port,
    image_port,
)
from varimg.pipelines.step import Step, StepInputs


class _PeaksInputs(StepInputs):
    scan = image_port("the diffusion scan", position=0, mandatory=True)
    gradients = gradients_port("the scan")
    mask = File(exists=True, flag=True, desc="where to look (default: one is made)")


class _PeaksOutputs(TraitedSpec):
    peaks = File(exists=True, desc="in MRtrix's layout")


class Peaks(Command):
    """`varimg peaks`: up to three fibre directions a voxel.

    >>> import nibabel as nib
    >>> from dipy.data import get_fnames
    >>> from varimg.pipelines import Peaks
    >>> scan, bval, bvec = get_fnames(name="small_64D")  # it comes with dipy
    >>> nib.load(Peaks(scan=scan, gradients=[bval, bvec]).run().outputs.peaks).shape
    (10, 10, 10, 9)
    """

    _command = "peaks"
    input_spec, output_spec = _PeaksInputs, _PeaksOutputs

    def _work(self) -> None:
        self._call("peaks.nii.gz", self._arguments())

    def _list_outputs(self) -> dict[str, Any]:
        return {"peaks": str(Path.cwd() / "peaks.nii.gz")}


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
