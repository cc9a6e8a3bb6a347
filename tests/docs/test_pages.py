"""The manual is true: its samples run, its links lead somewhere, and its reference is current."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.pipelines import path_with_ants
from tests.support.samples import write_samples

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
LANGUAGES = {"sh": "shell", "bash": "shell", "python": "python", "text": None, "json": None}
# Installing and testing are .ci/run's own steps. Of the long scripts, only the name is checked.
NOT_RUN = re.compile(r"\b(pip|pytest|venv)\b|\b(benchmarks|examples)/|varimg data fetch")


def blocks(page):
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```$", page.read_text("utf-8"), re.M | re.S)


def script(page, language):
    """A page's samples as one script, as a reader would type them from the top."""
    code = "\n".join(code for fence, code in blocks(page) if LANGUAGES.get(fence) == language)
    lines = code.replace("\\\n", "").splitlines()
    return "\n".join(x for x in lines if language == "python" or not NOT_RUN.search(x)).strip()


SCRIPTS = [
    (n, kind) for n, page in PAGES.items() for kind in ("shell", "python") if script(page, kind)
]


@pytest.fixture(scope="module")
def samples(public_data, tmp_path_factory):
    return write_samples(tmp_path_factory.mktemp("samples"), public_data)


@pytest.mark.peers
@pytest.mark.parametrize(("name", "language"), SCRIPTS)
def test_the_samples_run(samples, tmp_path, name, language):
    code, folder = script(PAGES[name], language), shutil.copytree(samples, tmp_path / "reader")
    if re.search(r"""-o out\b|save\("out"\)""", code):
        shutil.rmtree(folder / "out")
    for fence, text in blocks(PAGES[name]):
        if fence == "text" and text.startswith("label,fixed,moving"):
            (folder / "pairs.csv").write_text(text)
    path = f"{Path(sys.executable).parent}{os.pathsep}{path_with_ants(tmp_path / 'bin')}"
    command = ["bash", "-exc", code]
    if language == "python":
        command = [sys.executable, "-c", f"import varimg\n{code}"]
    quiet = {"NIPYPE_NO_ET": "1", "MPLBACKEND": "Agg"}
    ended = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, **quiet, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize("name", PAGES)
def test_a_page_names_only_what_exists(name):
    page = PAGES[name]
    assert {fence for fence, _ in blocks(page)} <= set(LANGUAGES)
    text = page.read_text("utf-8")
    for file in re.findall(r"\b(?:benchmarks|examples)/[\w/]+\.(?:py|txt)", text):
        assert (ROOT / file).exists(), file
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert name == "README.md" or f"(docs/{name})" in PAGES["README.md"].read_text("utf-8")


def test_the_command_reference_is_the_parsers():
    reference = runpy.run_path(ROOT / "docs/generate_commands.py")["reference"]()
    assert "--participant-label" in reference
    assert PAGES["commands.md"].read_text("utf-8") == reference, "Run docs/generate_commands.py."
