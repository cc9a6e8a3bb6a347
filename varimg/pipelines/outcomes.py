"""How each part of a pipeline ended, as kept in its output folder; and the group level."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from varimg.errors import InputError
from varimg.io.faults import PathLike
from varimg.io.output import output_file
from varimg.report import RECORD_NAME
from varimg.report.group import write_group_report

REGISTRATIONS, WORK = "registrations", "work"
_FAILURE = "failure.txt"


def folder_of(out: Path, label: str) -> Path:
    return out / REGISTRATIONS / label


def write_if_changed(path: Path, text: str) -> None:
    content = text.encode(errors="backslashreplace")
    if not path.is_file() or path.read_bytes() != content:
        with output_file(path, force=True) as staged:
            staged.write_bytes(content)


def note_failure(folder: Path, cause: str) -> None:
    write_if_changed(folder / _FAILURE, f"{cause}\n")


def clear_failure(folder: Path) -> None:
    (folder / _FAILURE).unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()  # a step that is no registration keeps nothing else here


def write_group(out_dir: PathLike, wanted: Callable[[str], bool] = bool) -> Path:
    """Write group.html and group.tsv of the registrations whose label is `wanted`."""
    out = Path(out_dir)
    found = (
        file for name in (RECORD_NAME, _FAILURE) for file in out.glob(f"{REGISTRATIONS}/*/{name}")
    )
    folders = {file.parent.name: file.parent for file in found if wanted(file.parent.name)}
    if not folders:
        raise InputError(f"{out} holds no such registrations. Run the participant level first.")
    failures = {
        label: (folder / _FAILURE).read_text("utf-8").strip()
        for label, folder in folders.items()
        if (folder / _FAILURE).is_file()
    }
    write_group_report(folders, out / "group.html", failures)
    return out / "group.html"
