"""Correcting a scan's motion, eddy currents and distortion."""

import hashlib
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, isdefined, traits

from varimg.io.sidecars import inherited
from varimg.pipelines.interfaces.command import (
    Command,
    DeviceInputs,
    choice_port,
    gradients_port,
    image_port,
    written,
)
from varimg.report import REPORT_NAME
from varimg.settings import PHASE_ENCODINGS

# By port, the files that say what was found.
FINDINGS = {
    "motion_transforms": "motion.txt",
    "motion_parameters": "motion.tsv",
    "warp": "warp.nii.gz",
    "fieldmap": "fieldmap.nii.gz",
    "record": "correction.json",
    "report": REPORT_NAME,
}


class _CorrectInputs(DeviceInputs):
    scan = image_port("a diffusion scan, an fMRI series or a volume", position=0, mandatory=True)
    reverse = image_port("a scan on the same grid, of the opposite phase encoding", flag=True)
    anatomy = image_port("an undistorted image of the subject, in any contrast", flag=True)
    phase_encoding = choice_port(PHASE_ENCODINGS, "default: from the scan's BIDS sidecar")
    readout_time = traits.Float(flag=True, desc="in seconds (default: from the sidecar)")
    gradients = gradients_port("the scan")
    no_report = traits.Bool(flag=True, desc="write no report.html")

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        """With the sidecars and the tables that the scans inherit."""
        listed, digest = super().get_hashval(hash_method)
        files = [
            file
            for scan in filter(isdefined, (self.scan, self.reverse))
            for ending in (".json", ".bval", ".bvec")
            for file in inherited(Path(scan), ending)
        ]
        more = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
        digest = hashlib.sha256(f"{digest}{more}".encode()).hexdigest()
        return [*listed, ("sidecars", more)], digest[:32]


class _CorrectOutputs(TraitedSpec):
    corrected = File(exists=True, desc="the corrected scan")
    bval = File(exists=True, desc="its b-values")
    bvec = File(exists=True, desc="its directions, turned with the head")
    gradients = traits.List(File(exists=True), desc="bval and bvec")
    motion_transforms = File(exists=True, desc="an ITK affine for each volume")
    motion_parameters = File(exists=True, desc="a table with fMRIPrep's columns")
    warp = File(exists=True, desc="an ITK field from corrected points to distorted ones")
    fieldmap = File(exists=True, desc="in Hz, if the readout time is known")
    to_anatomy = File(exists=True, desc="the rigid map that brings the scan onto the anatomy")
    record = File(exists=True, desc="correction.json")
    report = File(exists=True, desc=REPORT_NAME)


class Correct(Command):
    """`varimg correct`: motion, eddy currents and distortion.

    >>> import nibabel as nib, numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from varimg.pipelines import Correct
    >>> head = gaussian_filter(np.pad(np.random.default_rng(0).random((16, 16, 16)), 4), 1)
    >>> series = np.stack([head, head, np.roll(head, 1, axis=0)], axis=-1)
    >>> nib.Nifti1Image(series, np.diag([2, 2, 2, 1])).to_filename("bold.nii")
    >>> table = Correct(scan="bold.nii").run().outputs.motion_parameters
    >>> print(f"{np.genfromtxt(table, names=True)['trans_x'][2]:.1f} mm")
    2.0 mm
    """

    _command = "correct"
    input_spec, output_spec = _CorrectInputs, _CorrectOutputs

    def _work(self) -> None:
        self._call(".", self._arguments())

    def _list_outputs(self) -> dict[str, Any]:
        table = written(bval="corrected.bval", bvec="corrected.bvec")
        files = written(corrected="corrected.nii.gz", to_anatomy="to_anatomy.mat", **FINDINGS)
        return files | table | ({"gradients": list(table.values())} if table else {})
