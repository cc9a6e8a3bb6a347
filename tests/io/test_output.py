import errno
import os
from pathlib import Path

import pytest

from varimg import InputError
from varimg.io.limits import free_memory
from varimg.io.output import output_file, output_folder

NAMES = ("a", "b", "c.json")


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def write(folder, text, names=NAMES, **options):
    with output_folder(folder, NAMES, **options) as staging:
        for name in names:
            (staging / name).write_text(text)


def test_only_force_replaces_a_result_and_it_replaces_all_of_it(tmp_path):
    (tmp_path / "notes").write_text("mine")
    write(tmp_path, "old")
    with pytest.raises(InputError, match="--force"):
        write(tmp_path, "new")
    write(tmp_path, "new", ["a", "c.json"], force=True)
    assert contents(tmp_path) == {"a": "new", "c.json": "new", "notes": "mine"}


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_fault_leaves_everything_as_it_was(tmp_path, fault):
    write(tmp_path, "old")
    for folder in (tmp_path, tmp_path / "new/deeper"):
        with pytest.raises(type(fault)), output_folder(folder, NAMES, force=True) as staging:
            (staging / "a").write_text("half")
            raise fault
        with pytest.raises(type(fault)), output_file(folder / "a", force=True) as path:
            path.write_text("half")
            raise fault
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")


@pytest.mark.parametrize("fault", [KeyboardInterrupt, SystemExit])
def test_a_move_into_place_that_is_cut_short_is_finished(tmp_path, monkeypatch, fault):
    write(tmp_path, "old")
    replace, calls = Path.replace, iter(range(9))

    def second_fails(self, target):
        if next(calls) == 1:
            raise fault
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", second_fails)
    with pytest.raises(fault):
        write(tmp_path, "new", force=True)
    if fault is SystemExit:  # as if killed: the next run finds the rest
        with pytest.raises(InputError, match="--force"):
            write(tmp_path, "newer")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")


def test_no_output_overwrites_an_input_even_through_a_link(tmp_path):
    write(tmp_path, "old")
    (tmp_path / "link").symlink_to(tmp_path / "b")
    with pytest.raises(InputError, match="is an input"):
        write(tmp_path, "new", force=True, inputs=[tmp_path / "link"])
    with pytest.raises(InputError, match="is an input"):
        output_file(tmp_path / "b", force=True, inputs=[str(tmp_path / "link")]).__enter__()


@pytest.mark.skipif(os.name != "posix", reason="folders are locked on POSIX only")
def test_a_second_run_into_one_folder_is_refused(tmp_path):
    with output_folder(tmp_path, NAMES) as staging:
        (staging / "a").write_text("first")
        with pytest.raises(InputError, match="Another run"):
            write(tmp_path, "second", force=True)
    assert contents(tmp_path) == {"a": "first"}


def test_an_unwritable_place_is_noticed_on_entry(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="is a file"):
        output_folder(tmp_path / "file", NAMES).__enter__()
    with pytest.raises(InputError, match="cannot be written"):
        output_folder(tmp_path / "file/out", NAMES).__enter__()


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
            "sys/fs/cgroup/job/memory.max": "5000\n",
            "sys/fs/cgroup/job/memory.stat": "anon 1000\nfile 3000\n",
        },
        {
            "proc/self/cgroup": "4:memory:/docker/abc\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000\n",
            "sys/fs/cgroup/memory/memory.stat": "total_cache 3000\ntotal_rss 1000\n",
        },
        {
            "proc/self/limits": "Max address space   5024  5024",
            "proc/self/status": "VmSize:\t 1 kB",
        },
    ],
)
def test_free_memory_heeds_the_container(tmp_path, files):
    for name, text in {"proc/meminfo": "MemAvailable: 99 kB\nSwapFree: 0 kB\n", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert free_memory(tmp_path) == 4000
