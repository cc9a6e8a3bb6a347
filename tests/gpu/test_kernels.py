"""The CUDA kernels against the CPU loops, and the launcher's guards."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.cuda import host
from tests.support.cuda.stand_in import make_cupy
from varimg.kernels import costs, separable
from varimg.kernels.cuda import bands, source
from varimg.kernels.cuda.checks import checks, discrepancy, results, tolerance
from varimg.kernels.cuda.launcher import launch
from varimg.kernels.lattice import Lattice, gather
from varimg.kernels.means import means

pytestmark = pytest.mark.peers  # g++


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("count", [1, 17, 127, 128, 129, 389])
def test_every_kernel_matches_its_cpu_twin(gpu, count, ndim):
    found = {name: discrepancy(check, gpu.cupy) for name, check in checks(count, ndim).items()}
    assert {name: value for name, value in found.items() if not value <= tolerance(name)} == {}


def test_each_check_launches_the_kernel_that_it_is_named_after(stand_in):
    every = checks(5, 3)
    for name, check in every.items():
        stand_in.ledger.launched.clear()
        results(check, stand_in)
        assert stand_in.ledger.launched == {name.split()[0]}
    assert {name.split()[0] for name in every} == set(source.kernels())


@pytest.mark.parametrize("added", [False, True])
def test_a_series_of_bands_matches_the_cpus(gpu, added):
    xp, rng = gpu.cupy, np.random.default_rng(0)
    volume, start = (rng.random(shape, np.float32) for shape in ((9, 7, 5, 4), (4, 11, 5, 4)))
    steps = (0, means(1, 2, 4, 9, 1.0)), (1, means(0, 0.6, 11, 7, 0.8))
    wanted = separable.apply(volume, [band for _, band in steps]) + added * start
    found = bands.apply(xp, xp.asarray(volume), steps, xp.asarray(start) if added else None)
    np.testing.assert_allclose(xp.asnumpy(found), wanted, atol=1e-6)
    with pytest.raises(TypeError, match="out has shape"):
        bands.apply(xp, xp.asarray(volume), steps, xp.asarray(volume))
    with pytest.raises(TypeError, match="source is not contiguous"):
        bands.apply(xp, xp.asarray(volume)[..., :2], steps)


def test_no_points_launch_nothing(gpu):
    lattice, xp = Lattice((3, 3, 3), 1.0), gpu.cupy
    assert gather(lattice, lattice.zeros(xp), xp.zeros((0, 4), np.float32)).shape == (0, 4)
    assert costs.volume_cost(xp.zeros((0, 4, 4), np.float32), 1.0, 1.0, 3) == 0


def test_energies_are_added_up_in_float64(gpu):
    jets = np.tile(np.diag(np.float32([1.5, 1, 1, 0])), (300, 1, 1))
    jets[0, 0, 0] = 1e7  # beside which float32 would lose every other particle's 1/6
    whole, first = (costs.volume_cost(gpu.cupy.asarray(j), 1.0, 0.0, 3) for j in (jets, jets[:1]))
    assert whole - first == pytest.approx(299 / 6, rel=1e-5)


FAULTS = {
    "points is not on cuda:0": lambda xp: {"points": np.zeros((5, 4), np.float32)},
    "points is float64, not float32": lambda xp: {"points": xp.zeros((5, 4))},
    "points is not contiguous": lambda xp: {"points": xp.zeros((4, 5), np.float32).T},
    "points is not aligned": lambda xp: {"points": xp.zeros(21, np.float32)[1:].reshape(5, 4)},
    "points has shape": lambda xp: {"points": xp.zeros((5, 3), np.float32)},
    "field has shape": lambda xp: {"field": xp.zeros((3, 3, 3, 4, 2), np.float32)},
    "out has shape": lambda xp: {"out": xp.zeros((4, 4), np.float32)},
    "fewer than 3 nodes": lambda xp: {"field": xp.zeros((3, 3, 2, 4), np.float32)},
    "place is not 4 float32": lambda xp: {"place": np.zeros(4)},
    "out overlaps points": lambda xp: dict.fromkeys(("points", "out"), xp.zeros((5, 4), "float32")),
    "takes 4 arguments": lambda xp: {"more": 1},
}


@pytest.mark.parametrize("message", FAULTS)
def test_the_launcher_refuses_what_a_kernel_would_misread(gpu, message):
    xp = gpu.cupy
    arguments = {"field": xp.zeros((3, 3, 3, 4), np.float32), "place": np.zeros(4, np.float32)}
    arguments |= {name: xp.zeros((5, 4), np.float32) for name in ("points", "out")}
    launch(xp, "gather", *arguments.values())
    with pytest.raises(TypeError, match=message):
        launch(xp, "gather", *(arguments | FAULTS[message](xp)).values())


def changed(monkeypatch, old, new):
    code = source.code
    monkeypatch.setattr(source, "code", lambda *variant: code(*variant).replace(old, new))


def test_the_shim_shows_a_missing_barrier(stand_in, monkeypatch):
    changed(monkeypatch, "BLOCK});\n        __syncthreads();", "BLOCK});")
    assert discrepancy(checks(300, 3)["gradient float32"], stand_in) > 0.01


def test_the_shim_refuses_a_barrier_that_some_threads_miss(stand_in, monkeypatch):
    changed(monkeypatch, "    add_up(cost, sums);", "    if (i < N) add_up(cost, sums);")
    with pytest.raises(RuntimeError, match="barrier is divergent"):
        results(checks(5, 3)["volume_cost"], stand_in)


def run_every_check():
    cupy = sys.modules["cupy"] = make_cupy(host.SANITIZED)
    for count, ndim in ((1, 3), (131, 2), (131, 3)):
        for check in checks(count, ndim).values():
            results(check, cupy)
    print(len(cupy.ledger.launched), "kernels are clean", flush=True)
    # A band that starts too late reads one number beyond its source, which must be noticed.
    ones = [cupy.asarray(np.ones(shape, np.float32)) for shape in ((1, 4, 1), (1, 4), (1, 1, 1))]
    launch(cupy, "band", ones[0], cupy.asarray([1]), *ones[1:], False)


def test_every_kernel_is_clean_under_address_sanitizer():
    runtimes = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    done = subprocess.run(
        [sys.executable, "-c", f"import {__name__} as test; test.run_every_check()"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"LD_PRELOAD": " ".join(runtimes), "ASAN_OPTIONS": "detect_leaks=0"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout == f"{len(source.kernels())} kernels are clean\n", done.stderr
    assert "heap-buffer-overflow" in done.stderr and " in band " in done.stderr
