"""Which device is chosen, and what is said when one is missing, broken or full."""

import itertools
import math
import re
import sys

import numpy as np
import pytest

import varimg
from tests.support.cuda.jobs import PLANE, curves, images
from tests.support.cuda.stand_in import CUDARuntimeError
from tests.support.images import centred
from varimg.api import doctor
from varimg.cli import main
from varimg.kernels import selection
from varimg.kernels.cuda import driver, source

pytestmark = pytest.mark.peers  # g++


def chosen(device):
    with selection.choose(device):
        selection.expect(selection.WORTH_A_GPU)
        return selection.used()


@pytest.mark.parametrize("device", ["gpu", "cuda:", "cuda:-1", "CPU ", 0])
def test_an_unknown_device_is_refused(device):
    with pytest.raises(varimg.InputError, match="auto, cpu, cuda or cuda:N"):
        varimg.register("a.nii", "b.nii", device=device)


@pytest.mark.parametrize(("share", "expected"), [(0.99, "cpu"), (1, "cuda:0")])
def test_auto_starts_cuda_only_for_a_job_that_is_worth_it(stand_in, monkeypatch, share, expected):
    monkeypatch.setattr(selection, "WORTH_A_GPU", np.prod(PLANE.shape) / share)
    result, _ = images(PLANE, "auto", transform="rigid")
    assert result.summary["device"] == expected
    assert bool(stand_in.ledger.calls) == (expected != "cpu")


def test_a_small_job_does_not_even_import_cupy(monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(driver, "has_driver", lambda: True)
    images(centred((44, 40), 1.5 * np.eye(2)), "auto", quality="fast")[0].save(tmp_path / "out")
    assert "cupy" not in sys.modules


def test_auto_takes_a_gpu_that_works(stand_in):
    assert chosen("auto") == chosen("cuda") == "cuda:0"
    assert (chosen("cuda:1"), chosen("cpu")) == ("cuda:1", "cpu")
    with pytest.raises(varimg.InputError, match=r"no cuda:2\. This machine has cuda:0 to cuda:1"):
        chosen("cuda:2")


def test_without_cupy_cuda_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert chosen("auto") == "cpu"
    assert main(["apply", "a", "b", "-o", "c.nii", "--device", "cuda"]) == 2
    assert "not installed. Get it with pip install 'cupy-cuda12x[ctk]'" in capsys.readouterr().err
    assert main(["doctor"]) == 0
    assert re.search(r"numpy .*\d threads\ncuda +CuPy is not", capsys.readouterr().out, re.DOTALL)


def failing(message):
    def fail(*arguments):
        raise CUDARuntimeError(message)

    return fail


def test_without_a_device_auto_is_silent_and_cuda_says_so(stand_in):
    stand_in.cuda.runtime.getDeviceCount = failing("cudaErrorNoDevice: no CUDA-capable device")
    assert chosen("auto") == "cpu"
    with pytest.raises(varimg.InputError, match=r"shows no device.*CUDA_VISIBLE_DEVICES"):
        chosen("cuda")


def test_a_broken_gpu_is_passed_over_with_a_warning(stand_in):
    zeros, busy = stand_in.zeros, failing("cudaErrorDevicesUnavailable: busy")
    stand_in.zeros = lambda *given: (zeros if stand_in.ledger.device else busy)(*given)
    assert chosen("auto") == "cuda:1"
    stand_in.zeros = busy
    with pytest.warns(
        varimg.VarimgWarning, match=r"cuda:0 does not work \(cudaErrorDev.*CPU is used"
    ):
        assert chosen("auto") == "cpu"
    with pytest.raises(varimg.InputError, match="cuda:1 does not work"):
        chosen("cuda:1")


@pytest.mark.parametrize(
    ("minor", "cuda", "cause"),
    [(0, 13000, "sm_70, and .* CUDA 13"), (5, 13000, "does not work"), (0, 12090, "does not work")],
)
def test_a_card_that_cuda_13_has_dropped_is_named_as_the_cause(stand_in, minor, cuda, cause):
    stand_in.cuda.runtime.getDeviceProperties(0).update(major=7, minor=minor)
    stand_in.cuda.runtime.runtimeGetVersion = lambda: cuda
    stand_in.zeros = failing("cudaErrorNoKernelImageForDevice")
    with pytest.raises(varimg.InputError, match=f"{cause}.*cupy-cuda12x"):
        chosen("cuda")


@pytest.mark.parametrize("job", [lambda d: images(PLANE, d), lambda d: curves(d, method="lattice")])
def test_a_full_gpu_is_an_error_unless_the_choice_was_ours(stand_in, monkeypatch, job):
    monkeypatch.setattr(selection, "WORTH_A_GPU", 0)
    expected, points = job("cuda")
    stand_in.ledger.capacity = int(0.7 * stand_in.ledger.peak)
    with pytest.raises(
        varimg.InputError, match=r"cuda:0 is out of memory: at least .* MB were needed"
    ):
        job("cuda")
    with pytest.warns(varimg.VarimgWarning, match="out of memory.*The CPU takes over"):
        found, _ = job("auto")
    stand_in.ledger.capacity *= 100
    assert found.summary["device"] == "cuda:0, then cpu"
    assert found.summary["settings"]["device"] == "auto"
    ours, theirs = (result.transform.fixed_to_moving(points) for result in (found, expected))
    assert np.abs(ours - theirs).mean() < 0.02 * np.abs(theirs - points).mean()


@pytest.mark.parametrize("share", [0.02, 0.2, 0.5, 0.95])
def test_the_cpu_takes_over_wherever_memory_runs_out(stand_in, monkeypatch, share):
    """So many allocations succeed, and no more: in the pyramids, the search, or a descent."""
    monkeypatch.setattr(selection, "WORTH_A_GPU", 0)
    ledger, options = stand_in.ledger, {"local_search": "on", "quality": "fast"}
    hold, count, most = ledger.hold, itertools.count(), math.inf

    def limited(values):
        if next(count) > most:
            raise stand_in.cuda.memory.OutOfMemoryError(values.nbytes, ledger.held)
        hold(values)

    images(PLANE, "cuda", **options)  # sends the constants, which later runs find there
    monkeypatch.setattr(ledger, "hold", limited)
    expected, points = images(PLANE, "cuda", **options)
    count, most = itertools.count(), share * next(count)
    with pytest.warns(varimg.VarimgWarning, match="The CPU takes over"):
        found, _ = images(PLANE, "auto", **options)
    most = math.inf
    assert found.summary["device"] == "cuda:0, then cpu"
    ours, theirs = (result.transform.fixed_to_moving(points) for result in (found, expected))
    assert np.abs(ours - theirs).mean() < 0.02 * np.abs(theirs - points).mean()


@pytest.fixture
def small_doctor(monkeypatch):
    monkeypatch.setattr(doctor, "PARTICLES", 131)
    monkeypatch.setattr(doctor, "WARM_UP_SHAPE", (32, 32))
    monkeypatch.setattr(doctor, "TRIAL_SHAPE", (48, 48))


@pytest.mark.usefixtures("small_doctor")
def test_the_doctor_checks_every_kernel_and_a_registration(gpu, capsys):
    assert main(["doctor"]) == 0
    said = capsys.readouterr().out
    assert set(re.findall(r"\n  (\w+).* ok, ", said)) == {*source.kernels(), "registration"}
    assert re.search(rf"speed-up +[\d.]+ times.*\n{gpu.device} +agrees with the CPU", said)


@pytest.mark.usefixtures("small_doctor")
def test_the_doctor_finds_a_wrong_kernel(stand_in, monkeypatch, capsys):
    code = source.code
    monkeypatch.setattr(source, "code", lambda *v: code(*v).replace("add ? out[i] : 0", "0"))
    assert main(["doctor"]) == 1
    said = capsys.readouterr().out
    assert re.findall(r"  (\w[\w ]*?) +WRONG", said) == ["band added"] * 2
    assert "FAILED. Use --device cpu." in said
