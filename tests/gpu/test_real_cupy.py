"""What the real CuPy wheel can confirm with no GPU."""

import inspect
import operator
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import varimg
from tests.support.cuda import nvrtc
from tests.support.cuda.jobs import JOBS, PLANE
from tests.support.cuda.stand_in import installed, make_cupy
from varimg.kernels import selection
from varimg.kernels.cuda import driver, source

pytestmark = pytest.mark.peers  # CuPy, NVRTC and g++


@pytest.fixture(scope="module")
def cupy():
    import cupy

    return cupy


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
@pytest.mark.parametrize(("file", "real"), source.variants())
def test_nvrtc_compiles_every_kernel_without_spills(file, real, architecture):
    spilled = {name: found[1] for name, found in nvrtc.resources(file, real, architecture).items()}
    assert spilled == {k.name: 0 for k in source.kernels().values() if k.file == file}


def test_the_manual_lists_every_kernel():
    page = (Path(__file__).parents[2] / "docs/kernels.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)`.* \| 0 \|$", page, re.MULTILINE)) == set(source.kernels())


def signature_of(function):
    """Compiled functions have theirs as the first line of their documentation."""
    try:
        return inspect.signature(function)
    except ValueError:
        listed = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1].replace("\\", "")
        names = [re.sub(r"^\w+ (?=\w)", "", part.strip()) for part in listed.split(",")]
        return inspect.signature(eval(f"lambda {', '.join(names)}: None"))


def test_cupy_takes_every_call_that_the_stand_in_took(cupy):
    with installed(make_cupy()) as stand_in:
        for job in JOBS.values():
            result, points = job("cuda")
            if points.shape[1] == 2:
                image = np.ones(PLANE.shape), PLANE.affine
                result.transform.inverse().warp_image(image, reference=image)
    assert {"einsum", "searchsorted", "ndarray.sum"} <= {call[0] for call in stand_in.ledger.calls}
    for name, positional, keywords in stand_in.ledger.calls:
        function = operator.attrgetter(name)(cupy)
        if isinstance(function, cupy.ufunc):
            assert (positional, keywords) == (function.nin, ())
        elif "__" not in name:
            signature_of(function).bind(*range(positional), **dict.fromkeys(keywords))


def names_in(namespace, prefix=""):
    for name, value in vars(namespace).items():
        if isinstance(value, SimpleNamespace):
            yield from names_in(value, f"{prefix}{name}.")
        elif name != "ledger":
            yield prefix + name


def test_the_stand_in_offers_nothing_that_cupy_lacks(cupy):
    stand_in = make_cupy()
    for name in names_in(stand_in):
        operator.attrgetter(name)(cupy)
    for name in ("ndarray", "RawModule", "cuda.Device"):
        ours, theirs = (set(dir(operator.attrgetter(name)(m))) for m in (stand_in, cupy))
        assert ours - theirs <= {"_fetched", "__dict__", "__module__", "__weakref__"}
    own = vars(stand_in.zeros(1)).keys() - {"_values", "_ledger"}
    assert own <= set(dir(cupy.ndarray))
    assert hasattr(cupy.cuda.Device, "mem_info") and hasattr(cupy.cuda.MemoryPointer, "ptr")
    assert hasattr(cupy.get_default_memory_pool(), "free_all_blocks")
    assert cupy.RawModule(code=source.code("pairs", "float"), options=source.OPTIONS).options
    signature_of(cupy.RawKernel.__call__).bind("self", "grid", "block", "args")


def test_the_memory_that_was_needed_is_read_from_cupys_error(cupy):
    error = cupy.cuda.memory.OutOfMemoryError(700_000_000, 1_500_000_000, 9_000_000_000)
    assert "at least 2,200 MB were needed" in driver.shortage(make_cupy(), 0, str(error))


@pytest.mark.skipif(driver.has_driver(), reason="this machine has an NVIDIA driver")
def test_without_a_driver_cuda_says_so_and_auto_takes_the_cpu(cupy, monkeypatch):
    with pytest.raises(varimg.InputError, match=r"no NVIDIA driver.*nvidia\.com/drivers.*--gpus"):
        varimg.register("a.nii", "b.nii", device="cuda")
    with selection.choose("auto"):
        selection.expect(selection.WORTH_A_GPU)
        assert selection.used() == "cpu"
    # CUDA reports a driver that is too old by the same error as none at all.
    monkeypatch.setattr(driver, "has_driver", lambda: True)
    with pytest.raises(varimg.InputError, match="driver is too old"):
        varimg.register("a.nii", "b.nii", device="cuda")
