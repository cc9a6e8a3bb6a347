"""The options that registrations on a lattice share. Light enough for the command line."""

import math
from dataclasses import dataclass

from varimg.errors import InputError

TRANSFORMS = ("rigid", "similarity", "affine", "diffeomorphic")
IMAGE_KERNELS = ("auto", "binet", "oriented", "reversed", "linear")
LOCAL_SEARCHES = ("auto", "on", "off")
AXES = ("i", "j", "k")  # of an image's voxels, as BIDS names them
PHASE_ENCODINGS = (*AXES, "i-", "j-", "k-")
TOOLS = ("itk", "fsl", "mrtrix")  # that a transform can be written for
PLUGINS = ("MultiProc", "SLURM", "SGE")  # of Nipype, that a pipeline can run on
OMISSIBLE = ("warped", "warp", "inverse_warp", "report")  # outputs, by the stems of their files
QUALITIES = ("fast", "default", "best")


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")


@dataclass(frozen=True)
class Settings:
    """See `varimg.register` for what each means."""

    transform: str = "diffeomorphic"
    kernel: str = "auto"
    smoothness: float = 1.0
    quality: str = "default"
    local_search: str = "auto"

    def __post_init__(self) -> None:
        check_choice("transform", self.transform, TRANSFORMS)
        check_choice("kernel", self.kernel, IMAGE_KERNELS)
        check_choice("quality", self.quality, QUALITIES)
        check_choice("local_search", self.local_search, LOCAL_SEARCHES)
        if not (math.isfinite(self.smoothness) and self.smoothness > 0):
            raise InputError(f"smoothness must be a number above 0, not {self.smoothness!r}.")
