"""The public data sets of `data_manifest.yaml`: what they are, and where their files lie."""

import errno
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import yaml

from varimg.errors import InputError
from varimg.io.faults import PathLike, existing_file, reading
from varimg.io.output import output_file
from varimg.io.text import read_text

VERSION = 1
FOLDER_VARIABLE = "VARIMG_DATA"


@dataclass(frozen=True)
class DataFile:
    url: str
    sha256: str


@dataclass(frozen=True)
class Dataset:
    """`files` are keyed by their whole name, such as 'mouse/1_t2.nii.gz'."""

    description: str
    credit: str
    licence: str
    files: dict[str, DataFile]


def _own_manifest() -> Path:
    """Inside the package once installed; beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "data_manifest.yaml"
    return installed if installed.exists() else package.parent / installed.name


def read_manifest(path: PathLike | None = None) -> dict[str, Dataset]:
    path = path or _own_manifest()
    with reading(path, "a data manifest"):
        # The base loader keeps every value as text, so a hash of digits alone stays whole.
        content = yaml.load(read_text(path), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        if int(content["version"]) > VERSION:
            raise InputError(f"{path} is in a newer format than this varimg reads. Upgrade varimg.")
        datasets = {}
        for name, entry in content["datasets"].items():
            files = {
                f"{name}/{file}": DataFile(entry["url"] + at["path"], at["sha256"].lower())
                for file, at in entry["files"].items()
            }
            if any(Path(file).is_absolute() or ".." in Path(file).parts for file in files):
                raise InputError(f"{path} names a file of {name!r} outside the data folder.")
            datasets[name] = Dataset(entry["description"], entry["credit"], entry["licence"], files)
    return datasets


def fetch(name: str, *, manifest: PathLike | None = None) -> Path:
    """The checked file `name`: from the folder that VARIMG_DATA names, else downloaded once."""
    dataset = read_manifest(manifest).get(name.split("/")[0])
    if dataset is None or name not in dataset.files:
        raise InputError(f"{name} is not in {manifest or 'the data manifest'}.")
    wanted = dataset.files[name]
    if not (folder := os.environ.get(FOLDER_VARIABLE)):
        return download(name, wanted, None, force=True)
    path = existing_file(Path(folder) / name)
    if not _has_hash(path, wanted):
        raise InputError(f"{path} does not have the manifest's SHA-256. Fetch it again.")
    return path


def download(name: str, wanted: DataFile, folder: PathLike | None, *, force: bool) -> Path:
    """Put the file `name` into `folder`, VARIMG_DATA's or the cache, unless it is there."""
    import pooch

    target = Path(folder or os.environ.get(FOLDER_VARIABLE) or pooch.os_cache("varimg")) / name
    if target.is_file() and _has_hash(target, wanted):
        return target
    with output_file(target, force=force) as path:
        try:
            pooch.HTTPDownloader()(wanted.url, str(path), None)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"{wanted.url} could not be fetched. Check the network, or set {FOLDER_VARIABLE} "
                "to a folder that has the data."
            ) from error
        if not _has_hash(path, wanted):
            raise InputError(f"{wanted.url} does not have the manifest's SHA-256; it was dropped.")
    return target


def _has_hash(path: Path, wanted: DataFile) -> bool:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == wanted.sha256
