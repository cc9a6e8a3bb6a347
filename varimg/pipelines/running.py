"""Run a pipeline to its end, whatever fails on the way."""

import errno
import getpass
import logging
import os
import shlex
import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from varimg.errors import InputError, warn
from varimg.io.limits import free_memory
from varimg.io.output import output_file
from varimg.pipelines.outcomes import folder_of, note_failure
from varimg.pipelines.plan import Pipeline
from varimg.pipelines.plugin import MultiProcPlugin, log_only_to
from varimg.pipelines.step import ERROR_NAME
from varimg.settings import PLUGINS, check_choice
from varimg.threads import available

_log = logging.getLogger("varimg")
_SUBMIT = {"SLURM": "sbatch", "SGE": "qsub"}
_LOCK = ".varimg-pipeline"
_UNFINISHED = "The run has not finished this. Run the pipeline again."


def run_workflow(
    workflow: Pipeline, *, plugin: str = "MultiProc", plugin_args: Mapping[str, Any] | None = None
) -> dict[str, str]:
    r"""Run one of varimg's workflows, and return the cause of each part that failed, by its label.

    Unlike `workflow.run()`, it does not raise for them, and notes them for the group report. The
    steps' warnings are repeated at the end.

    >>> from varimg.pipelines import pairs_workflow, run_workflow
    >>> with open("pairs.csv", "w") as file:
    ...     print("label,fixed,moving", "lost,t1.nii.gz,t2.nii.gz", sep="\n", file=file)
    >>> run_workflow(pairs_workflow("pairs.csv", "results"), plugin_args={"n_procs": 1})
    {'lost': '...t1.nii.gz does not exist...'}
    """
    check_choice("plugin", plugin, PLUGINS)
    work, progress = Path(workflow.base_dir), _Progress(workflow)
    arguments = {**(plugin_args or {}), "status_callback": progress}
    if plugin != "MultiProc":
        _prepare_batch(workflow, plugin)
    for folder in (workflow.out, work):
        with output_file(folder / _LOCK, force=True):
            pass  # refuses a folder that cannot be written
    log = str(work / "nipype.log")
    with _claimed(workflow), _logging_to(log):
        for folder in (folder_of(workflow.out, label) for label in workflow.registrations):
            if not folder.exists():
                note_failure(folder, _UNFINISHED)
        try:
            if plugin == "MultiProc":
                room = {"n_procs": available(), "memory_gb": 0.9 * free_memory() / 2**30}
                workflow.run(MultiProcPlugin(room | {"raise_insufficient": False} | arguments, log))
            else:
                workflow.run(plugin, arguments)
        except RuntimeError as error:
            for label in set(workflow.parts) - progress.done:
                progress.fail(label, f"Nipype stopped: {' '.join(str(error).split())[-300:]}")
    for message in sorted(progress.warnings):
        warn(message)
    return dict(sorted(progress.failures.items()))


class _Progress:
    """Nipype calls it as each node starts, ends or fails."""

    def __init__(self, workflow: Pipeline) -> None:
        self._workflow = workflow
        self.done: set[str] = set()
        self.failures: dict[str, str] = {}
        self.warnings: set[str] = set()

    def __call__(self, node: Any, status: str) -> None:
        if status == "exception":
            file = Path(node.output_dir()) / ERROR_NAME
            crashes = self._workflow.config["execution"]["crashdump_dir"]
            cause = f"The step {node.name} ended without a result. See {crashes}."
            for label in node.labels:
                self.fail(label, file.read_text("utf-8").strip() if file.is_file() else cause)
        elif status == "end" and not node.run_without_submitting:
            self.warnings |= {f"{node.name}: {text}" for text in node.result.runtime.warnings}
        elif status == "end" and hasattr(node, "ends") and node.ends not in self.failures:
            self.done.add(node.ends)
            self._tell(node.ends, "done")

    def fail(self, label: str, cause: str) -> None:
        if label not in self.failures:
            self.failures[label] = cause
            note_failure(folder_of(self._workflow.out, label), cause)
            self._tell(label, "failed")

    def _tell(self, label: str, how: str) -> None:
        count = len(self.done) + len(self.failures)
        _log.info("[%d/%d] %s: %s", count, len(self._workflow.parts), label, how)


def _prepare_batch(workflow: Pipeline, plugin: str) -> None:
    if not shutil.which(_SUBMIT[plugin]):
        raise InputError(f"{plugin} needs {_SUBMIT[plugin]}, which is not on the PATH.")
    if shlex.quote(workflow.base_dir) != workflow.base_dir:
        raise InputError(
            f"Nipype hands {workflow.base_dir} to a shell as it is. Give a --work-dir without "
            "spaces or special characters."
        )
    os.environ.setdefault("LOGNAME", getpass.getuser())  # Nipype names the jobs by it
    workflow.config["execution"]["poll_sleep_duration"] = 2


@contextmanager
def _claimed(workflow: Pipeline) -> Iterator[None]:
    """Lock a byte for each part, so that runs on other subjects can share the output folder."""
    try:
        import fcntl
    except ImportError:  # Windows, where runs are not kept apart
        yield
        return
    with (workflow.out / _LOCK).open("ab") as lock:
        for label in workflow.parts:
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, zlib.crc32(label.encode()))
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    break  # this file system has no locks
                raise InputError(
                    f"Another run is writing {label} into {workflow.out}. Wait for it to end."
                ) from error
        yield


@contextmanager
def _logging_to(path: str) -> Iterator[None]:
    logger = logging.getLogger("nipype")
    before = logger.handlers, logger.propagate
    handler = log_only_to(path)
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before
        handler.close()
