"""Each case's quality score, and what the score and the report cost: `python benchmarks/report.py`.

A case is one run of the command in a process of its own. The share is the time spent loading the
report's modules, scoring and drawing, over the rest of that process's time.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from catalogue import parse_cases, prepare
from run import command

TIMED = """
import sys, time, varimg.cli
spent = {"score": 0.0, "report": 0.0}

def timed(part, function):
    def run(*arguments):
        began = time.perf_counter()
        result = function(*arguments)
        spent[part] += time.perf_counter() - began
        return result
    return run

varimg.cli.process.take_over()
import varimg.api.transform, varimg.align.engine
timed("report", lambda: [__import__(f"varimg.report.{m}") for m in ("single", "image_scene")])()
scene, page = varimg.report.image_scene.ImageScene, varimg.report.single
scene.judge, page.draw = timed("score", scene.judge), timed("report", page.draw)
page.write_report = timed("report", page.write_report)
status = varimg.cli.main()
print(*spent.values())
sys.exit(status)
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tool", default="varimg", help="or varimg-fast, varimg-best")
    arguments = parse_cases(parser, default=["first"])
    print("case", "score", "poor", "seconds", "scoring", "report", "share", sep="\t")
    for name in arguments.cases:
        folder, case = prepare(name, arguments.cache)
        with tempfile.TemporaryDirectory() as out:
            words = command(arguments.tool, folder, case, out, "cpu")[1:]
            began = time.perf_counter()
            said = subprocess.check_output([sys.executable, "-c", TIMED, *words, "--quiet"])
            seconds = time.perf_counter() - began
            quality = json.loads(Path(out, "registration.json").read_text())["quality"]
        scoring, report = map(float, said.split())
        share = (scoring + report) / (seconds - scoring - report)
        times = (f"{value:.2f}" for value in (seconds, scoring, report))
        print(name, *quality.values(), *times, f"{share:.1%}", sep="\t", flush=True)


if __name__ == "__main__":
    main()
