"""The manual is true: its samples run, its links lead somewhere, and its reference is current."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

from benchmarks.guides import GUIDES, blocks, run
from tests.support.pipelines import path_with_ants
from tests.support.samples import write_samples

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}
LANGUAGES = {"sh": "sh", "bash": "sh", "python": "python", "text": None, "json": None}
# Installing and testing are .ci/run's own steps. Of the long scripts, only the name is checked.
NOT_RUN = re.compile(r"\b(pip|pytest|venv)\b|\b(benchmarks|examples)/|varimg data fetch")


def script(page, language):
    """A page's samples as one script, as a reader would type them from the top."""
    code = "\n".join(code for fence, code in blocks(page) if LANGUAGES.get(fence) == language)
    lines = code.replace("\\\n", "").splitlines()
    return "\n".join(x for x in lines if language == "python" or not NOT_RUN.search(x)).strip()


SCRIPTS = [
    (name, language)
    for name, page in PAGES.items()
    for language in ("sh", "python")
    if script(page, language) and page.parent != GUIDES  # those have test_guides.py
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
    code = f"import varimg\n{code}" if language == "python" else code
    run(language, code, folder, path_with_ants(tmp_path / "bin"))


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
    assert name == "README.md" or f"({name})" in PAGES["README.md"].read_text("utf-8")


def test_every_picture_is_shown():
    text = "".join(page.read_text("utf-8") for page in PAGES.values())
    pictures = {path.name for path in ROOT.glob("docs/figures/*") if path.suffix != ".md"}
    assert pictures == set(re.findall(r"!\[.*\]\(.*figures/(.*)\)", text))


def test_the_command_reference_is_the_parsers():
    reference = runpy.run_path(ROOT / "docs/generate_commands.py")["reference"]()
    assert "--participant-label" in reference
    assert PAGES["docs/commands.md"].read_text("utf-8") == reference, (
        "Run docs/generate_commands.py."
    )
