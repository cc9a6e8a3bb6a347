"""List or fetch the public data sets that the tests, examples and benchmarks use.

Each keeps its own licence and credit. A file is kept only if it has the manifest's SHA-256.
"""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from varimg.errors import InputError, printable

if TYPE_CHECKING:
    from varimg.io.manifest import Dataset


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("action", choices=("list", "fetch"), help="describe them, or download them")
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="a data set, such as mouse, or one of its files, such as mouse/1_t2.nii.gz",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FOLDER",
        help="where to put them (default: the folder that VARIMG_DATA names, or else your cache)",
    )
    parser.add_argument("--force", action="store_true", help="replace files with another hash")
    parser.add_argument("--manifest", metavar="YAML", help="default: varimg's data_manifest.yaml")


def run(arguments: Namespace) -> None:
    from varimg.io.manifest import download, read_manifest

    datasets = read_manifest(arguments.manifest)
    if arguments.action == "fetch" and not arguments.names:
        raise InputError(f"Name what to fetch: {', '.join(datasets)}.")
    for name, files in _chosen(datasets, arguments.names or list(datasets)).items():
        dataset = datasets[name]
        lines = [
            f"{name}: {dataset.description} ({len(dataset.files)} files)",
            f"  Licence: {dataset.licence}",
            f"  Credit: {dataset.credit}",
        ]
        print(*map(printable, lines), sep="\n", flush=True)
        for file in files if arguments.names else ():
            if arguments.action == "fetch":
                wanted = dataset.files[file]
                file = str(download(file, wanted, arguments.output, force=arguments.force))
            print(f"  {printable(file)}", flush=True)


def _chosen(datasets: dict[str, "Dataset"], names: list[str]) -> dict[str, list[str]]:
    """The files that `names` stand for, by data set."""
    chosen: dict[str, list[str]] = {}
    for name in (name.rstrip("/") for name in names):
        owner = name.split("/")[0]
        known = datasets[owner].files if owner in datasets else {}
        files = [file for file in known if f"{file}/".startswith(f"{name}/")]
        if not files:
            listing = f"varimg data list {owner}" if known else "varimg data list"
            raise InputError(f"{name} is not in the data manifest. See `{listing}`.")
        chosen.setdefault(owner, []).extend(files)
    return chosen
