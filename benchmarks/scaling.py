"""How time scales with the threads and the outputs, and what a first run costs.

`large.py` has the scans of many more voxels.
"""

import os
import resource
import tempfile
from pathlib import Path

from catalogue import input_paths, prepare
from run import VARIMG, timed


def main():
    folder, case = prepare("brain-1")
    pair = input_paths(folder, case)

    print("run", "seconds", "cores_used", "peak_gb", sep="\t")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = scratch
        for name, words in {
            "first run": [],
            "2 threads": ["--threads=2"],
            "1 thread": ["--threads=1"],
            "no report": ["--no-report"],
            "only the transform": ["--omit", "warped", "warp", "inverse_warp", "report"],
        }.items():
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            command = [VARIMG, "register", *pair, *words, "--force", "-o", Path(scratch, "out")]
            seconds, peak = timed(command, folder / "scaling.log").values()
            cores = (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) / seconds
            print(name, f"{seconds:.2f}", f"{cores:.2f}", f"{peak:.2f}", sep="\t", flush=True)


if __name__ == "__main__":
    main()
