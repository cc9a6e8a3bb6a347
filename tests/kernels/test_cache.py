"""Compiled loops are kept between runs, by varimg's own store or else by Numba's cache."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba import TypingError

from varimg.kernels.cpu import linker
from varimg.kernels.cpu.jit import loop
from varimg.kernels.cpu.simd import lane, load

LOOP = """from helper import step
from varimg.kernels.cpu.jit import loop

@loop
def stepped(x):
    return step(x)
"""
HELPER = "from varimg.kernels.cpu.jit import inline\n\n@inline\ndef step(x):\n    return x + {}\n"
# Collecting garbage, and Numba's import of SciPy, would be much of each process's time.
SCRIPT = """import gc, sys
gc.disable()
sys.modules["scipy"] = None
import loops
print(loops.stepped({}))
{}
gc.freeze()"""
ELSEWHERE = "from varimg.kernels.cpu import linker; linker.SUPPORTED = False\n"
either_cache = pytest.mark.parametrize("platform", ["", ELSEWHERE], ids=["own", "numba"])


@pytest.fixture
def start(tmp_path):
    """Runs `print(stepped(argument))` for each argument, side by side; returns each one's lines."""
    (tmp_path / "loops.py").write_text(LOOP)
    (tmp_path / "helper.py").write_text(HELPER.format(1))

    def start(argument, then="", **variables):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
        script = SCRIPT.format(argument, then)
        return subprocess.Popen(
            [sys.executable, "-B", "-c", script],
            cwd=tmp_path,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    return lambda *arguments, **variables: [
        process.communicate(timeout=300)[0].splitlines()
        for process in [start(argument, **variables) for argument in arguments]
    ]


def entries(folder):
    return [path for path in folder.rglob("loops.stepped*") if path.suffix in (".loop", ".nbc")]


@either_cache
def test_first_runs_say_why_they_are_slow_and_may_run_side_by_side(start, tmp_path, platform):
    (tmp_path / "loops.py").write_text(platform + LOOP)
    first, second = start(1, 1.5)
    assert "Compiling" in first[0] and (first[1:], second[1:]) == (["2"], ["2.5"])
    assert start(1, 1.5) == [["2"], ["2.5"]]
    (tmp_path / "helper.py").write_text(HELPER.format(10))
    assert start(1)[0][-1] == "11"
    for entry in entries(tmp_path):
        entry.write_bytes(entry.read_bytes()[:-100])
    ((notice, answer),) = start(1)
    assert "Compiling" in notice and answer == "11"


def test_a_later_run_needs_no_numba_unless_it_is_for_another_processor(start, tmp_path):
    then = (
        "print('numba' in sys.modules); import numba, numpy; numba._helperlib.c_helpers; "
        "print(numba.njit(lambda: numpy.ones(3).sum())(), loops.stepped(2))"
    )
    start(1, NUMBA_CACHE_DIR=str(tmp_path / "chosen"))
    lines = start(1, then=then, NUMBA_CACHE_DIR=str(tmp_path / "chosen"))
    assert lines == [["2", str(not linker.SUPPORTED), "3.0 3"]]
    assert entries(tmp_path) == entries(tmp_path / "chosen")
    other = start(1, NUMBA_CACHE_DIR=str(tmp_path / "chosen"), NUMBA_CPU_NAME="generic")
    assert "Compiling" in other[0][0] and len(entries(tmp_path)) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is found differently")
@either_cache
def test_a_read_only_install_works(start, tmp_path, platform):
    (tmp_path / "loops.py").write_text(platform + LOOP)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    start(1, XDG_CACHE_HOME=str(tmp_path / "home"))
    assert start(1, XDG_CACHE_HOME=str(tmp_path / "home")) == [["2"]]
    ((notice, answer),) = start(1, XDG_CACHE_HOME=str(blocked))
    assert "NUMBA_CACHE_DIR" in notice and answer == "2"


@pytest.mark.skipif(not linker.SUPPORTED, reason="Numba's cache is used")
def test_a_full_disk_leaves_no_file_behind(start, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    (tmp_path / "loops.py").write_text(limit + LOOP)
    assert start(1)[0][1:] == ["2"]
    assert list((tmp_path / "__pycache__").iterdir()) == []


@pytest.mark.parametrize(
    "change",
    [
        "linker._runtime = dict",  # so that the allocator's symbols are missing
        "linker.extract = lambda compiled: compiled.renamed",
    ],
    ids=["linking", "extracting"],
)
def test_numba_runs_the_code_that_cannot_be_linked(start, tmp_path, change):
    imports = "import numpy; from varimg.kernels.cpu import linker"
    allocating = LOOP.replace("step(x)", "step(len(numpy.empty(x)))")
    (tmp_path / "loops.py").write_text(f"{imports}\n{change}\n{allocating}")
    assert start(1)[0][1:] == ["2"]
    assert start(1, then="print('numba' in sys.modules)") == [["2", "True"]]
    assert list((tmp_path / "__pycache__").glob("loops.stepped*.nbc"))


@pytest.mark.parametrize(
    "change",
    [
        "import numba; numba.njit(lambda: 0)(); "  # so that Numba has imported its own parts
        "del numba.core.caching.NullCache",
        "from numba.core.caching import Cache as C; "
        "C.load_overload = C._load_overload; del C._load_overload",
    ],
)
def test_numbas_own_cache_stands_in_when_its_private_parts_move(start, tmp_path, change):
    (tmp_path / "loops.py").write_text(f"{ELSEWHERE}{change}\n{LOOP}")
    assert start(1) == [["2"]]
    assert list((tmp_path / "__pycache__").glob("loops.stepped*.nbc"))


@loop
def _copy_corner(values, scratch):
    kept = np.empty(scratch, values.dtype)
    kept[0] = values[1, 0]
    values[0, 1] = kept[0]
    return kept[0]


@loop
def _second_lane(values):
    return lane(load(values, 0), 1)


@loop
def _first(pair):
    return pair[0]


def test_each_type_and_layout_gets_code_of_its_own():
    table = np.arange(12, dtype=np.float32).reshape(3, 4)
    for values in (table.copy(), table.copy("F"), table.copy()[:, 1::2], table.astype(np.int16)):
        expected = values[1, 0]
        assert _copy_corner(values, 1) == values[0, 1] == expected
    assert (_first((1, 2)), _first((0.5, 1.5))) == (1, 0.5)


def test_arguments_that_do_not_fit_never_reach_the_code():
    values = np.arange(8, dtype=np.float32)
    assert _second_lane(values) == 1
    for wrong in (values.astype(float), values[::2], values.astype(">f4"), 1.0, None):
        with pytest.raises(TypingError):
            _second_lane(wrong)
    with pytest.raises(TypeError):
        _second_lane(values, values)
    table = values.reshape(2, 4)
    _copy_corner(table, 1)
    table.flags.writeable = False
    with pytest.raises(TypingError):
        _copy_corner(table, 1)


def test_an_error_inside_a_loop_is_raised():
    with pytest.raises(MemoryError):
        _copy_corner(np.zeros((2, 2), np.float32), 2**58)
    with pytest.raises(ValueError, match="negative"):
        _copy_corner(np.zeros((2, 2), np.float32), -1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there are no forks")
def test_a_fork_does_not_wait_for_a_thread_that_it_has_not_inherited(start):
    then = """import os, signal, threading, warnings
from varimg.kernels.cpu import jit
warnings.simplefilter("ignore")
held = threading.Event()
hold = lambda: (jit._locks[-1].acquire(), held.set(), signal.pause())
threading.Thread(target=hold, daemon=True).start()
held.wait()
sys.stdout.flush()
if not os.fork():
    signal.alarm(200)
    print(loops.stepped(1), loops.stepped(0.5), flush=True)
    os._exit(0)
os.wait()"""
    assert start(1, then=then)[0][1:] == ["2", "2 1.5"]
