import hashlib
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import pytest

from varimg.cli import main
from varimg.io.manifest import read_manifest


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Runs `varimg data fetch` into tmp_path/data, against a server on loopback."""
    served, manifest = tmp_path / "served", tmp_path / "manifest.yaml"
    served.mkdir()
    (served / "good").write_bytes(b"scan")
    (served / "bad").write_bytes(b"other")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    digest = hashlib.sha256(b"scan").hexdigest()
    files = ", ".join(f"{n}: {{path: {n}, sha256: {digest}}}" for n in ("good", "bad", "gone"))
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)
    ) as server:
        manifest.write_text(
            "version: 1\ndatasets:\n  set: {description: d, credit: Their lab, licence: CC0, "
            f"url: 'http://127.0.0.1:{server.server_port}/', files: {{{files}}}}}"
        )
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        options = "--manifest", str(manifest), "-o", str(tmp_path / "data")
        yield lambda *words: main(["data", "fetch", *words, *options])
        server.shutdown()


def test_list_shows_every_licence_and_credit(capsys):
    assert main(["data", "list"]) == 0
    shown = capsys.readouterr().out
    for name, dataset in read_manifest().items():
        assert f"{name}: " in shown and dataset.licence in shown and dataset.credit in shown
    assert main(["data", "list", "mouse"]) == 0
    assert "mouse/1_t2.nii.gz" in capsys.readouterr().out


def test_fetch_downloads_once_and_keeps_a_changed_file(fetch, tmp_path, capsys):
    target = tmp_path / "data/set/good"
    assert fetch("set/good") == 0
    assert target.read_bytes() == b"scan"
    shown = capsys.readouterr().out
    assert "CC0" in shown and "Their lab" in shown and str(target) in shown
    target.write_bytes(b"edited")
    assert fetch("set/good") == 2 and target.read_bytes() == b"edited"
    assert fetch("set/good", "--force") == 0 and target.read_bytes() == b"scan"
    (tmp_path / "served/good").unlink()
    assert fetch("set/good") == 0


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["set/bad"], "SHA-256"),
        (["set/gone"], "could not be fetched"),
        (["set/good", "other"], "other is not in"),
        ([], "Name what to fetch: set"),
    ],
)
def test_fetch_keeps_nothing_that_is_wrong(fetch, tmp_path, capsys, names, cause):
    assert fetch(*names) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "data").exists()
