"""The pages as a browser shows them."""

import io
import json
import os
import re
import shutil

import numpy as np
import pytest
from PIL import Image as Picture

import varimg
from tests.support.images import bent_pair, save
from tests.support.reports import GRID, as_file_peaks, fibres, noise
from tests.support.shapes import outline
from varimg.cli import main
from varimg.report.group import write_group_report

NAME = "<b>a&b.nii.gz"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,1400"
)


def run(*words):
    assert main([*map(str, words), "--quiet"]) == 0


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (ours, affine), (theirs, _) = bent_pair(GRID, GRID)
    fixed, moving = save(folder / "fixed.nii", ours, affine), save(folder / NAME, -theirs, affine)
    wrong = save(folder / "<i>noise.nii", noise(GRID.shape), affine)
    peaks = save(folder / "peaks.nii", as_file_peaks(fibres(GRID.points())), affine)
    run("register", fixed, moving, "-o", folder / "images #1", "--quality=fast")
    run("register", fixed, wrong, "-o", folder / "poor", "--transform=rigid")
    run("register-peaks", peaks, peaks, "-o", folder / "peaks", "--transform=rigid")
    curves = (varimg.Varifold.from_curves([outline(40, bend)]) for bend in (0, 0.2))
    varimg.register_shapes(*curves).save(folder / "shapes")
    folders = {NAME: folder / "images #1", "wrong": folder / "poor"}
    write_group_report(folders, folder / "group.html", {"</li>": "<script>alert(1)</script>"})
    return folder


def test_another_run_writes_the_same_page_but_for_its_seconds(site, tmp_path):
    run("register", site / "fixed.nii", site / NAME, "--quality=fast", f"--output={tmp_path}")
    first, second = (
        re.sub(rb"Seconds</dt><dd>[\d.]+", b"", (folder / "report.html").read_bytes())
        + (folder / "thumbnail.png").read_bytes()
        for folder in (site / "images #1", tmp_path)
    )
    assert first == second


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    from selenium import webdriver

    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert chromium and driver, "Install chromium and chromium-driver."
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    options.add_experimental_option(
        "prefs", {"session.restore_on_startup": 4, "session.startup_urls": ["about:blank"]}
    )
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


def visit(browser, path):
    """Open a page. Returns all else that it asked for, and what it wrote to the console."""
    browser.get("about:blank")
    for log in ("performance", "browser"):
        browser.get_log(log)
    browser.get(path.as_uri())
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = {
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    }
    asked.remove(path.as_uri())
    return [url for url in asked if not url.startswith("data:")], browser.get_log("browser")


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def pixels(element):
    return np.asarray(Picture.open(io.BytesIO(element.screenshot_as_png)).convert("RGB"), int)


@pytest.mark.peers
def test_a_request_or_an_error_would_be_noticed(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<img src=missing.png><script>undefinedName</script>")
    asked, console = visit(browser, tmp_path / "bad.html")
    assert asked == [(tmp_path / "missing.png").as_uri()]
    assert any("undefinedName" in entry["message"] for entry in console)


@pytest.mark.peers
@pytest.mark.parametrize("kind", ["images #1", "poor", "peaks", "shapes"])
def test_a_report_stands_alone_and_shows_all_its_pictures(browser, site, tmp_path, kind):
    alone = tmp_path / "report.html"
    shutil.copy(site / kind / "report.html", alone)
    assert visit(browser, alone) == ([], [])
    assert len(find(browser, ".warning")) == (kind == "poor")
    assert find(browser, "#convergence svg")
    assert varimg.__version__ in find(browser, "#run")[0].text
    for row in find(browser, ".row"):
        assert (pixels(find(row, "figure")[0]).max(axis=-1) > 40).mean() > 0.01, row.text


@pytest.mark.peers
def test_a_name_shows_as_text(browser, site):
    visit(browser, site / "images #1/report.html")
    assert find(browser, "h1")[0].text == browser.title == f"{NAME} onto fixed.nii"
    assert f"{NAME}' --quality=fast" in find(browser, "#command")[0].text
    assert not find(browser, "h1 b, #run b")
    visit(browser, site / "poor/report.html")
    assert "<i>noise.nii matches" in find(browser, ".warning")[0].text


@pytest.mark.peers
def test_the_controls_work(browser, site):
    from selenium.webdriver import Keys
    from selenium.webdriver.support.wait import WebDriverWait

    visit(browser, site / "images #1/report.html")
    slider, flicker, edges = (find(browser, f"#{name}")[0] for name in ("wipe", "flicker", "edges"))
    (panel,) = find(browser, '[aria-label="After axial"]')
    left, right = (find(panel, side)[0] for side in (".left", ".right"))
    assert (left.text, right.text) == ("R", "L")
    assert left.rect["x"] < panel.rect["x"] + panel.rect["width"] / 2 < right.rect["x"]

    def orange():
        return np.count_nonzero(pixels(panel) @ [1, 0, -1] > 100)

    assert orange() > 200
    edges.click()
    assert orange() == 0

    moving = pixels(panel)
    slider.send_keys(Keys.END)
    fixed = pixels(panel)
    assert np.abs(fixed - moving).mean() > 50  # their contrasts are opposite
    slider.send_keys(Keys.PAGE_DOWN * 5)
    wiped, third = pixels(panel), moving.shape[1] // 3
    assert np.abs(wiped - fixed)[:, :third].mean() < 1
    assert np.abs(wiped - moving)[:, -third:].mean() < 1

    flicker.click()
    for wanted in (moving, fixed, moving):
        wait = WebDriverWait(browser, 60, poll_frequency=0.05)
        wait.until(lambda _, wanted=wanted: np.abs(pixels(panel) - wanted).mean() < 1)
    flicker.click()
    assert np.abs(pixels(panel) - wiped).mean() < 1
    assert not browser.get_log("browser")


@pytest.mark.peers
def test_the_group_page_is_worst_first_and_leads_to_each_report(browser, site):
    assert visit(browser, site / "group.html") == ([], [])
    assert [heading.text for heading in find(browser, "li h2")] == ["</li>", "wrong", NAME]
    assert find(browser, "li p")[0].text == "<script>alert(1)</script>"
    assert [image.get_property("naturalHeight") for image in find(browser, "li img")] == [128, 128]
    find(browser, "li img")[-1].click()
    assert browser.title == f"{NAME} onto fixed.nii"
