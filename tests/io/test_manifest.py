import hashlib
import re
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import pooch
import pytest

from varimg import InputError
from varimg.io.manifest import fetch, read_manifest


def test_every_data_set_has_credit_licence_and_hashes():
    datasets = read_manifest()
    assert "mouse/1_t2.nii.gz" in datasets["mouse"].files
    for dataset in datasets.values():
        assert dataset.credit and dataset.licence
        assert all(re.fullmatch("[0-9a-f]{64}", file.sha256) for file in dataset.files.values())


def test_public_files_are_found(public_data):
    assert public_data("histology/kidney_he.csv").read_text().startswith(",X,Y")


def test_files_are_checked_whether_downloaded_or_in_a_folder(tmp_path, monkeypatch):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/good").write_bytes(b"scan")
    (tmp_path / "set/bad").write_bytes(b"other")
    monkeypatch.delenv("VARIMG_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    digest, manifest = hashlib.sha256(b"scan").hexdigest(), tmp_path / "manifest.yaml"
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        files = ", ".join(f"{name}: {{path: {name}, sha256: {digest}}}" for name in ("good", "bad"))
        manifest.write_text(
            "version: 1\r\ndatasets:\r\n  set: {description: d, credit: c, licence: l, "
            f"url: 'http://127.0.0.1:{server.server_port}/set/', files: {{{files}}}}}",
            encoding="utf-16",
        )
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            for folder in (tmp_path / "cache", tmp_path):
                assert fetch("set/good", manifest=manifest) == folder / "set/good"
                with pytest.raises(InputError, match="SHA-256"):
                    fetch("set/bad", manifest=manifest)
                monkeypatch.setenv("VARIMG_DATA", str(tmp_path))
        finally:
            server.shutdown()
