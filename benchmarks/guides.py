"""Follow a guide of the manual as a reader would, and print what its scripts print.

python benchmarks/guides.py multimodal|diffusion|nipype NEW_FOLDER
"""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

from varimg.io.manifest import fetch, read_manifest

GUIDES = Path(__file__).parents[1] / "docs/guides"


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```$", page.read_text("utf-8"), re.M | re.S)


def run(language, code, folder, path=os.environ["PATH"]):
    """What a script prints in `folder`, with this Python's `varimg` first on the `path`."""
    script = folder / {"sh": "sample.sh", "python": "sample.py"}[language]
    script.write_text(code, "utf-8")
    command = ["bash", "-ex"] if language == "sh" else [sys.executable]
    path = f"{Path(sys.executable).parent}{os.pathsep}{path}"
    env = {**os.environ, "NIPYPE_NO_ET": "1", "MPLBACKEND": "Agg", "PATH": path}
    ended = subprocess.run([*command, script], cwd=folder, env=env, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def follow(guide, folder):
    """Run every block, with neighbours of one language as one script. Returns the last's output.

    The data are linked into the folder first, so that `varimg data fetch` only has to check them.
    """
    code = [block for block in blocks(GUIDES / f"{guide}.md") if block[0] != "text"]
    for name in re.match(r"varimg data fetch (.*) -o data\n", code[0][1])[1].split():
        dataset = read_manifest()[name.split("/")[0]]
        for file in [name] if name in dataset.files else dataset.files:
            link = folder / "data" / file
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(fetch(file).absolute())
    for language, group in itertools.groupby(code, lambda block: block[0]):
        printed = run(language, "\n".join(text for _, text in group), folder)
    return printed


if __name__ == "__main__":
    print(follow(sys.argv[1], Path(sys.argv[2]).absolute()), end="")
