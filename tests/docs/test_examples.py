"""The examples in the docstrings of the public names run, and print what they say.

Each starts in an empty folder, and imports all that it uses.
"""

import doctest

import pytest

import varimg
import varimg.pipelines

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (varimg, varimg.pipelines)
    for name in module.__all__
}
# By the name of a function, a class, or one of its members.
EXAMPLES = {
    found.name: found
    for name, thing in PUBLIC.items()
    for found in doctest.DocTestFinder().find(thing, name, globs={})
    if found.examples
}


# Those two come from Nipype.
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    said, flags = [], doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.DocTestRunner(False, False, flags).run(EXAMPLES[name], out=said.append)
    assert tried and not failed, "".join(said)


def test_every_public_name_has_an_example():
    assert sorted(PUBLIC.keys() - EXAMPLES.keys()) == []
