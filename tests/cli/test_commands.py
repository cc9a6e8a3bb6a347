import json
import platform
import re
import signal
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from PIL import Image as Picture

import varimg
from tests.support.images import GRIDS, bend, bent_pair, centred, head, nifti, save
from varimg.cli import main
from varimg.kernels.cpu import linker

GRID = GRIDS["las"]
OUTPUTS = {
    "affine.mat",
    "inverse_warp.nii.gz",
    "registration.json",
    "transform.npz",
    "warp.nii.gz",
    "warped.nii.gz",
}

# All that a registration of NIfTI files may import. Each one more slows every small job.
LIBRARIES = "isal.igzip, llvmlite.binding, nibabel, numpy, PIL.Image, threadpoolctl"


def run(*words):
    return main([str(word) for word in words])


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def python(code, *words, **options):
    command = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    images = zip(("fixed ü.nii.gz", "moving.nii"), bent_pair(GRID, GRIDS["oblique"]), strict=True)
    fixed, moving = (save(folder / name, *image) for name, image in images)
    assert run("register", fixed, moving, "-o", folder / "out", "--quality", "fast") == 0
    return fixed, moving, folder / "out"


def test_help_and_import_load_nothing_heavy():
    code = "import sys, varimg.cli; varimg.cli.build_parser().format_help(); print(*sys.modules)"
    loaded = set(python(code).stdout.split())
    assert "varimg.cli.register" in loaded
    assert not loaded & {"numpy", "numba", "nibabel", "scipy", "SimpleITK", "dipy"}


def test_every_public_name_exists():
    assert all(getattr(varimg, name).__doc__ for name in varimg.__all__)


def test_another_process_writes_the_same_bytes_and_loads_only_what_it_needs(job, tmp_path):
    fixed, moving, out = job
    code = "import sys, varimg.cli; varimg.cli.main(); print(*sys.modules)"
    done = python(code, "register", fixed, moving, "-o", tmp_path, "--quality=fast", "--quiet")
    assert not done.stderr
    loaded = set(done.stdout.split())
    assert not loaded & {"SimpleITK", "dipy", "skimage", "scipy.ndimage", "varimg.cli.template"}
    if linker.SUPPORTED:  # the loops are cached by now, so Numba is not needed either
        allowed = python(f"import sys, {LIBRARIES}; print(*sys.modules)").stdout.split()
        packages = {name.partition(".")[0] for name in loaded.difference(allowed)}
        assert packages - sys.stdlib_module_names <= {"varimg", "numpy", "PIL"}
        assert "ssl" not in loaded
    first, second = contents(out), contents(tmp_path)
    assert set(first) >= OUTPUTS
    assert json.loads(first["registration.json"])["inputs"]["fixed"] == str(fixed)
    for name in OUTPUTS - {"registration.json"}:
        assert first[name] == second[name], name


@pytest.mark.parametrize("status", [0, 3])
def test_the_quick_exit_keeps_the_status_and_finishes_what_the_command_began(status):
    code = f"""import atexit, sys, threading
from varimg.cli.process import run_and_exit
sys.stdout.reconfigure(line_buffering=False, write_through=False)
def command():
    atexit.register(print, "handler")
    threading.Timer(0.05, print, ["thread"]).start()
    return {status}
run_and_exit(command)"""
    done = python(code)
    assert (done.returncode, done.stdout.split()) == (status, ["thread", "handler"])


def test_what_the_command_imports_late_still_works():
    code = """from varimg.cli.process import take_over
take_over(), take_over()
import nibabel, sys
print("ssl" in sys.modules)
from urllib.request import url2pathname
print(url2pathname("a%20b"))"""
    assert python(code).stdout.splitlines() == ["False", "a b"]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators are left alone")
@pytest.mark.parametrize(
    ("before", "kept"),
    [
        ("pass", True),
        ("os.environ['MALLOC_ARENA_MAX'] = '2'", False),
        ("resource.setrlimit(resource.RLIMIT_AS, (2**34, 2**34))", False),
    ],
)
def test_a_registration_keeps_freed_memory_unless_the_user_has_set_limits(before, kept):
    code = f"""import os, resource
from varimg.cli.process import keep_freed_memory
for name in [v for v in os.environ if v.startswith(("MALLOC_", "GLIBC_"))]:
    del os.environ[name]
{before}
keep_freed_memory()
len(os.urandom(1) * 2**27)
print(int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() > 2**27)"""
    assert python(code).stdout.split() == [str(kept)]


def test_a_log_gets_plain_lines(job, tmp_path, capsys):
    assert run("register", *job[:2], "-o", tmp_path, "--transform", "rigid") == 0
    log = capsys.readouterr().err
    assert "100%" in log and "Wrote" in log and "\r" not in log


def test_bad_input_is_one_line_status_2_and_no_output(job, tmp_path, capsys):
    fixed, moving, out = job
    before = contents(out)
    for words, cause in (
        (("register", fixed, tmp_path / "new\nline.nii", "-o", tmp_path / "a/b"), "does not exist"),
        (("register", fixed, moving, "-o", out), "--force"),
        (("register", fixed, out / "warped.nii.gz", "-o", out, "--force"), "is an input"),
        (("register", fixed, moving, "--initial", out, "-o", out, "--force"), "is an input"),
        (("register", fixed, moving, "-o", tmp_path / "a", "--threads", "0"), "threads"),
        (("register", fixed, moving, "-o", tmp_path / "a", "--smoothness", "-1"), "smoothness"),
        (("apply", out, moving, "-o", moving, "--force"), "is an input"),
        (("apply", out, moving, "-o", tmp_path / "a.png"), "cannot hold"),
        (("apply", out, moving, "-o", tmp_path / "a"), "not in an image format"),
        (("apply", out / "affine.mat", moving, "-o", tmp_path / "a.nii"), "--reference"),
    ):
        assert run(*words) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line
    assert not contents(tmp_path) and contents(out) == before


# The fault strikes once the first field is written.
FAULT = """
import os, resource, signal, sys, varimg.api.grid_outputs as outputs, varimg.cli
write = outputs.FieldFile.finish
def faulty(*arguments):
    write(*arguments)
    {}
outputs.FieldFile.finish = faulty
sys.exit(varimg.cli.main())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("signal.default_int_handler(2, None)", 130),
        ("os.kill(os.getpid(), signal.SIGTERM)", 143),
        ("os.kill(os.getpid(), signal.SIGKILL)", -9),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))", 1),  # as a full disk
    ],
)
def test_a_fault_leaves_the_earlier_result_whole(job, tmp_path, fault, status):
    earlier = contents(job[2])
    for name, content in earlier.items():
        (tmp_path / name).write_bytes(content)
    words = "register", *job[:2], "-o", tmp_path, "--force", "--transform=rigid", "--quiet"
    done = python(FAULT.format(fault), *words)
    assert done.returncode == status
    assert {name: (tmp_path / name).read_bytes() for name in earlier} == earlier
    if status == -signal.SIGKILL:
        assert run(*words) == 0
    else:
        assert len(done.stderr.splitlines()) == 1
    assert set(contents(tmp_path)) == set(earlier)


@pytest.mark.parametrize("transform", ["", "transform.npz", "warp.nii.gz"])
def test_apply_reproduces_the_warped_image_and_goes_back(job, tmp_path, transform):
    fixed, moving, out = job
    assert run("apply", out / transform, moving, "-o", tmp_path / "a.nii.gz") == 0
    np.testing.assert_allclose(
        nib.load(tmp_path / "a.nii.gz").dataobj, nib.load(out / "warped.nii.gz").dataobj, atol=0.01
    )
    grid = ["--reference", moving] * (transform == "warp.nii.gz")
    assert run("apply", out / transform, fixed, "--inverse", *grid, "-o", tmp_path / "b.nii") == 0
    assert (
        np.abs(nib.load(tmp_path / "b.nii").get_fdata() - nib.load(moving).get_fdata()).mean() < 2
    )


def test_apply_on_labels(job, tmp_path, capsys):
    grid = GRIDS["oblique"]
    labels = save(
        tmp_path / "labels.nii",
        614454277 * (head(grid.points()) > 50).astype(np.int32),
        grid.affine,
    )
    assert run("apply", job[2], labels, "-o", tmp_path / "blended.nii") == 0
    assert "looks like a label map" in capsys.readouterr().err
    assert run("apply", job[2], labels, "--kind", "label", "-o", tmp_path / "a.mgz") == 0
    assert np.unique(nib.load(tmp_path / "a.mgz").dataobj).tolist() == [0, 614454277]


@pytest.mark.parametrize(
    ("volumes", "unit", "sidecar", "status"),
    [(5, "sec", "", 0), (5, None, "", 2), (6, "sec", "", 2), (5, "sec", "a.bvec", 2)],
)
def test_only_a_plain_time_series_passes_unnamed(job, tmp_path, volumes, unit, sidecar, status):
    series = nifti(np.ones((*GRID.shape, volumes), np.int16), GRID.affine)
    series.header.set_xyzt_units("mm", unit)
    nib.save(series, tmp_path / "a.nii.gz")
    (tmp_path / sidecar).touch()
    words = "apply", job[2], tmp_path / "a.nii.gz", "-o", tmp_path / "b.nii", "--force"
    assert run(*words) == status
    assert run(*words, "--kind", "series") == 0
    assert nib.load(tmp_path / "b.nii").shape == (*GRID.shape, volumes)


def test_points_go_from_moving_to_fixed(job, tmp_path):
    points, signs = np.random.default_rng(0).uniform(-12, 12, (30, 3)), np.array([-1, -1, 1])
    moving, fixed, back = (tmp_path / f"{name}.csv" for name in "abc")
    np.savetxt(moving, bend(points) * signs, delimiter=",", header="x,y,z", comments="")
    assert run("apply", job[2], moving, "--frame", "LPS", "-o", fixed) == 0
    assert run("apply", job[2], fixed, "--frame", "lps", "--inverse", "-o", back) == 0
    found, returned = (np.loadtxt(f, delimiter=",", skiprows=1) * signs for f in (fixed, back))
    assert np.linalg.norm(found - points, axis=1).mean() < 1.2
    np.testing.assert_allclose(returned, bend(points), atol=0.01)


def test_jacobian_agrees_with_the_summary(job, tmp_path):
    assert run("jacobian", job[2], "-o", tmp_path / "j.nii.gz") == 0
    found = np.exp(nib.load(tmp_path / "j.nii.gz").get_fdata())
    summary = json.loads((job[2] / "registration.json").read_text())["jacobian"]
    assert (found.min(), found.max()) == pytest.approx((summary["min"], summary["max"]), abs=1e-3)


def test_a_colour_picture_comes_back_as_one(tmp_path):
    grid = centred((70, 60), np.eye(2))
    for name, (values, _) in zip("fm", bent_pair(grid, grid), strict=True):
        colours = values.T[..., None] / values.max() * [250, 100, 30]
        Picture.fromarray(colours.astype(np.uint8)).save(tmp_path / f"{name}.png")
    assert run("register", tmp_path / "f.png", tmp_path / "m.png", "-o", tmp_path) == 0
    warped, fixed = (np.asarray(Picture.open(tmp_path / f), float) for f in ("warped.png", "f.png"))
    assert np.abs(warped - fixed).mean() < 2
    assert nib.load(tmp_path / "warped.nii.gz").shape == (70, 60)


def test_the_demo_removes_most_of_the_error(tmp_path, capsys):
    assert run("demo", "-o", tmp_path) == 0
    said = capsys.readouterr().out
    before, after = map(float, re.findall(r"([\d.]+) mm", said))
    assert after < 0.5 and before > 10
    assert str(tmp_path) in said and (tmp_path / "warped.png").exists()
