"""The last node of each part of a pipeline: from the work folder to the output folder."""

import json
import os
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from nipype.interfaces.base import DynamicTraitedSpec, TraitedSpec, isdefined
from nipype.interfaces.io import add_traits

from varimg.errors import InputError
from varimg.io.output import output_file
from varimg.pipelines.outcomes import clear_failure, write_if_changed
from varimg.pipelines.step import Step


class Target(NamedTuple):
    path: Path
    sidecar: dict[str, Any] | None = None


class Publish(Step):
    """Links or copies its input `file<k>` to `targets[k]`, unless that is the same already.

    `folder` is where an earlier failure would be noted. `inputs` are never written over.
    """

    input_spec, output_spec = DynamicTraitedSpec, TraitedSpec
    _always_run = True  # a target may have been deleted

    def __init__(self, folder: Path, targets: list[Target], inputs: list[Path]) -> None:
        super().__init__()
        self._folder, self._targets, self._protected = folder, targets, inputs
        add_traits(self.inputs, [f"file{k}" for k in range(len(targets))])

    def _work(self) -> None:
        for k, (path, sidecar) in enumerate(self._targets):
            source = getattr(self.inputs, f"file{k}")
            if not isdefined(source):
                continue
            source = Path(source[0] if isinstance(source, list) else source)
            if not _same(source, path):
                with output_file(path, force=True, inputs=self._protected) as staged:
                    _link_or_copy(source, staged)
            if sidecar is not None:
                beside = path.with_name(f"{path.name.partition('.')[0]}.json")
                write_if_changed(beside, json.dumps(sidecar, indent=1) + "\n")
        clear_failure(self._folder)

    def _list_outputs(self) -> dict[str, Any]:
        return {}


def _same(source: Path, target: Path) -> bool:
    stats = [path.stat() for path in (source, target) if path.is_file()]
    return len(stats) == 2 and len({(stat.st_size, stat.st_mtime_ns) for stat in stats}) == 1


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


class Refuse(Step):
    """Stands for a part that could not be planned, so that it fails alone."""

    _always_run = True

    def __init__(self, cause: str) -> None:
        super().__init__()
        self._cause = cause

    def _work(self) -> None:
        raise InputError(self._cause)
