"""Nipype's MultiProc, mended for runs that are large or get killed."""

import multiprocessing
import signal
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

from nipype.pipeline.plugins import multiproc

from varimg.pipelines.step import die_with_parent


def _start_worker() -> None:
    die_with_parent()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)


class MultiProcPlugin(multiproc.MultiProcPlugin):
    def __init__(self, plugin_args: dict[str, Any]) -> None:
        super().__init__(plugin_args)
        context = multiprocessing.get_context(plugin_args.get("mp_context"))
        self.pool = ProcessPoolExecutor(self.processors, context, _start_worker)

    def run(self, *arguments: Any, **options: Any) -> None:
        others = set(multiprocessing.active_children())
        try:
            super().run(*arguments, **options)
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            self.pool.shutdown()

    def _async_callback(self, future: Future[Any]) -> None:
        if future.exception() is None:
            super()._async_callback(future)

    def _get_result(self, task: int) -> Any:
        """Nipype would wait for ever for a worker that has died."""
        future = self._task_obj[task]
        if future.done() and future.exception():
            return {"result": None, "traceback": [str(future.exception())]}
        return super()._get_result(task)

    def _send_procs_to_workers(self, **options: Any) -> None:
        """Nipype sleeps after every few cached nodes, so a large run would be slow to resume."""
        while True:
            begun = self.proc_done.sum()
            super()._send_procs_to_workers(**options)
            if self.proc_done.sum() == begun:
                return
