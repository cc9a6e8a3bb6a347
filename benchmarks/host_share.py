"""The share of a registration's CPU time that stays on the host when a GPU does the rest.

    python benchmarks/host_share.py [CASE[:TRANSFORM] ...]

Needs g++ and no GPU. Each case is registered from images in memory, on one thread. It goes through
the GPU's code path on the tests' stand-in for CuPy, whose answers are recorded, and then again with
those answers played back. So the host does all that it would do beside a GPU that takes no time:
Python, NumPy and the copies each way. That CPU time is given as a share of a run on the CPU, for
finding the map and for the whole call, which also checks the inputs and scores the match. The time
that CuPy takes to pass a call on is not in it, so the calls are counted.
"""

import copy
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

import nibabel as nib
import numpy as np
from catalogue import input_paths, prepare

import varimg
from varimg.align import engine
from varimg.kernels import device
from varimg.kernels.cuda import bands

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.cuda.arrays import DeviceArray
from tests.support.cuda.stand_in import installed, make_cupy

CASES = ("brain-1", "t2-t1", "t2-t1:rigid")
REPEATS = 3  # of which the quickest counts


def seconds(images, **options):
    """Of CPU time: for finding the map, and for the whole call."""
    taken = []

    @contextmanager
    def timed():
        began = time.process_time()
        yield
        taken.append(time.process_time() - began)

    device._copies.clear()  # so that every run sends its constants
    bands.passes.cache_clear()
    with mock.patch.object(engine, "align", timed()(engine.align)), timed():
        varimg.register(*images, threads=1, **options)
    return taken


def without_values(answer):
    if isinstance(answer, tuple):
        return tuple(map(without_values, answer))
    if isinstance(answer, DeviceArray):
        answer = copy.copy(answer)
        answer._values = None
    return answer


def recorded(ledger, work):
    """What the stand-in's functions gave, and what was fetched from it, during `work`."""
    answers, fetched, call, fetch = [], [], ledger.call, ledger.fetch

    def noted(function, tape, kept):
        def noting(*arguments):
            tape.append(kept(answer := function(*arguments)))
            return answer

        return noting

    call, fetch = noted(call, answers, without_values), noted(fetch, fetched, np.copy)
    with mock.patch.multiple(ledger, call=call, fetch=fetch):
        work()
    return answers, fetched


def played_back(ledger, tapes, work):
    answers, fetched = map(iter, tapes)
    with mock.patch.multiple(
        ledger,
        call=lambda *_: next(answers),
        fetch=lambda _: next(fetched).copy(),
        run=lambda _: None,
    ):
        result = work()
    if [*answers, *fetched]:
        raise RuntimeError("The run that was played back took another path.")
    return result


def measure(name):
    case, _, transform = name.partition(":")
    files = map(nib.load, input_paths(*prepare(case)))
    images = [(np.asarray(file.dataobj), file.affine) for file in files]
    run = partial(seconds, images, transform=transform or "diffeomorphic")
    whole = np.min([run(device="cpu") for _ in range(REPEATS)], axis=0)
    with installed(make_cupy()) as cupy:
        ledger, run = cupy.ledger, partial(run, device="cuda")
        tapes = recorded(ledger, run)
        calls, peak = len(tapes[0]) + ledger.launches, ledger.peak
        host = np.min([played_back(ledger, tapes, run) for _ in range(REPEATS)], axis=0)
    shares = (f"{a:.2f} of {b:.2f} s, {a / b:.1%}" for a, b in zip(host, whole, strict=True))
    cells = name, *shares, f"{calls:,}", f"{peak / 1e6:.0f} MB"
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    print("| Case | Finding the map | The whole call | Calls of CuPy | Device memory |")
    for name in sys.argv[1:] or CASES:
        measure(name)
