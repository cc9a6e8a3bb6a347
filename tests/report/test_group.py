import csv
import json

import pytest

from varimg import InputError
from varimg.report.group import write_group_report


def result(folder, score, **changes):
    folder.mkdir()
    record = {
        "version": 1,
        "quality": {"score": score, "poor": score < 0.1},
        "warnings": ["Look."] * (score < 0.1),
        "jacobian": {"min": 0.25, "max": 4.0, "folded_voxels": 1234567},
        "seconds": 1.5,
    }
    (folder / "registration.json").write_text(json.dumps(record | changes))
    return folder


def table(tmp_path, folders, failures):
    write_group_report(folders, tmp_path / "group.html", failures)
    with (tmp_path / "group.tsv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_failures_come_first_and_then_the_lowest_scores(tmp_path):
    folders = {
        name: result(tmp_path / name, s) for name, s in {"a": 0.6, "b": 0.02, "c": 0.3}.items()
    }
    (folders["b"] / "report.html").touch()
    rows = table(tmp_path, folders, {"z": "Out of memory."})
    assert [list(row.values()) for row in rows] == [
        ["z", "failed", *["n/a"] * 6, "Out of memory."],
        ["b", "poor", "0.02", "0.25", "4", "1234567", "1.5", "b/report.html", "Look."],
        ["c", "ok", "0.3", "0.25", "4", "1234567", "1.5", "n/a", "n/a"],
        ["a", "ok", "0.6", "0.25", "4", "1234567", "1.5", "n/a", "n/a"],
    ]
    assert table(tmp_path, {}, {}) == []


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", " =1"])
def test_a_name_that_looks_like_a_formula_stays_text(tmp_path, name):
    (row,) = table(tmp_path, {}, {name: name})
    assert row["label"] == row["notes"] == f"'{name}"


def test_no_name_breaks_out_of_its_cell(tmp_path):
    names = ["a\t=1", "b\n=1", '"=1"', "c\udcff", "d ü"]
    rows = table(tmp_path, {}, dict.fromkeys(names, "cause"))
    assert [row["label"] for row in rows] == ['"=1"', r"a\t=1", r"b\n=1", r"c\udcff", "d ü"]


def test_a_folder_that_cannot_be_read_is_listed_and_stops_nothing(tmp_path):
    folders = {
        "cut": result(tmp_path / "cut", 0.5),
        "missing": tmp_path / "missing",
        "newer": result(tmp_path / "newer", 0.5, version=2),
        "whole": result(tmp_path / "whole", 0.5),
    }
    (folders["cut"] / "registration.json").write_text('{"version"')
    rows = table(tmp_path, folders, {})
    assert [row["status"] for row in rows] == ["failed", "failed", "failed", "ok"]
    for row, cause in zip(rows, ("damaged", "does not exist", "newer varimg"), strict=False):
        assert cause in row["notes"]


def test_the_page_is_not_written_under_another_ending(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.html"):
        write_group_report({}, tmp_path / "group.tsv", {})
