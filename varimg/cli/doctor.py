"""Print versions, threads and devices, and check each GPU against the CPU.

On a GPU it runs every kernel and one small registration on both, and prints how far they differ and
the speed-up. The exit status is 1 if a GPU is there but cannot be trusted.
"""

import platform
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from varimg import __version__
from varimg.errors import InputError

_PACKAGES = "numpy scipy numba nibabel SimpleITK dipy nipype cupy cupy-cuda12x cupy-cuda13x"


def add_options(parser: ArgumentParser) -> None:
    """It has none. CUDA_VISIBLE_DEVICES chooses among the GPUs."""


def run(arguments: Namespace) -> int:
    from importlib import metadata

    from varimg import threads
    from varimg.kernels.cuda import driver

    _say("varimg", __version__)
    _say("python", f"{platform.python_version()} on {platform.platform()}")
    for package in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            _say(package, metadata.version(package))
    _say("cpu", f"{platform.machine()}, {threads.available()} threads")
    try:
        cupy = driver.load_cupy()
    except InputError as error:
        _say("cuda", f"{error} Until then, everything runs on the CPU.")
        return int(not isinstance(error, driver.Absent))
    verdicts = []
    for index in range(cupy.cuda.runtime.getDeviceCount()):
        device = f"cuda:{index}"
        _say(device, driver.describe(cupy, index))
        try:
            verdicts.append(_agrees(device))
        except Exception as error:  # each of CUDA's libraries fails with a type of its own
            _say("", error)
            verdicts.append(False)
        _say(device, "agrees with the CPU." if verdicts[-1] else "FAILED. Use --device cpu.")
    return int(not all(verdicts))


def _agrees(device: str) -> bool:
    from varimg.api import doctor

    kernels = doctor.check_kernels(device)
    for name, difference, fine in kernels:
        _say(f"  {name}", f"{'ok' if fine else 'WRONG'}, {difference:.0e} from the CPU")
    if not all(fine for *_, fine in kernels):
        return False
    trial = doctor.try_registration(device)
    fine = trial.apart <= doctor.MOST_APART
    _say("  registration", f"{'ok' if fine else 'WRONG'}, {trial.apart:.3f} voxels from the CPU")
    _say(
        "  speed-up",
        f"{trial.cpu_seconds / trial.gpu_seconds:.1f} times: {trial.gpu_seconds:.1f} s against "
        f"{trial.cpu_seconds:.1f} s for {' × '.join(map(str, doctor.TRIAL_SHAPE))} voxels",
    )
    return fine


def _say(name: str, text: object) -> None:
    print(f"{name:<21}{text}", flush=True)
