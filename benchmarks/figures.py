"""Draw the pictures of the README, the guides and docs/failures.md into docs/figures.

python benchmarks/figures.py [NAME...] [--work FOLDER]

It needs Matplotlib, Selenium, and Debian's chromium and chromium-driver. Results that are in the
work folder already are used again.
"""

import argparse
import io
import os
import shutil
import tempfile
from contextlib import chdir, contextmanager
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import nibabel as nib
import numpy as np
from catalogue import prepare
from guides import follow
from PIL import Image
from scipy import ndimage
from selenium import webdriver
from skimage import feature, segmentation

import varimg
from varimg.cli import main as command
from varimg.io.manifest import fetch

FIGURES = Path(__file__).resolve().parents[1] / "docs/figures"
PIXELS = 400  # across a panel
ORANGE = 1, 0.54, 0.08
# The RAS directions that run right and down. The subject's right is on the left, as in a report.
AXIAL, CORONAL = [[-1, 0, 0], [0, -1, 0]], [[-1, 0, 0], [0, 0, -1]]
SAGITTAL, PICTURE = [[0, -1, 0], [0, 0, -1]], [[-1, 0], [0, -1]]


def plane(axes, centre, width, aspect=1.0):
    """Points (rows, columns, n) around `centre`, over `width` mm and `aspect` times that height."""
    rows, columns = np.indices((round(aspect * PIXELS), PIXELS)) / PIXELS
    return centre + width * np.stack([columns - 0.5, rows - aspect / 2], axis=-1) @ axes


def at(image, points, order=1):
    """A volume's values at RAS `points`, with its further axis last."""
    image = nib.load(image) if isinstance(image, str | Path) else image
    voxels = np.moveaxis(nib.affines.apply_affine(np.linalg.inv(image.affine), points), -1, 0)
    volumes = np.nan_to_num(image.get_fdata()).reshape(*image.shape[:3], -1)
    parts = np.moveaxis(volumes, -1, 0)
    return np.dstack([ndimage.map_coordinates(v, voxels, order=order, cval=v.min()) for v in parts])


def grey(image, points, window=None):
    values = at(image, points)[..., :1]
    low, high = window or (0, np.percentile(values, 99.5))
    return ((values - low) / (high - low)).clip(0, 1).repeat(3, axis=-1)


def colour(path, points):
    """A picture, whose pixel (column, row) lies at RAS (−column, −row)."""
    channels = np.moveaxis(np.asarray(Image.open(path)) / 255, -1, 0)
    where = -points[..., 1], -points[..., 0]
    return np.dstack([ndimage.map_coordinates(c, where, order=1, mode="nearest") for c in channels])


def fibres(peaks, points):
    """The largest peak's direction as a colour, and its amplitude as the brightness."""
    image = nib.load(peaks) if isinstance(peaks, str | Path) else peaks
    sizes = np.abs(np.nan_to_num(image.get_fdata()[..., :3]))
    return (at(nib.Nifti1Image(sizes, image.affine), points) / (0.6 * sizes.max())).clip(0, 1)


def under_edges(picture, fixed, sigma):
    edges = feature.canny(fixed.mean(axis=-1), sigma, 0.7, 0.86, use_quantiles=True)
    return np.where(ndimage.binary_dilation(edges, np.ones((2, 2)))[..., None], ORANGE, picture)


def outlined(picture, labels, colours):
    """`colours` has a row for each label from 1."""
    rim = segmentation.find_boundaries(labels, connectivity=2, mode="inner") & (labels > 0)
    return np.where(rim[..., None], np.array(colours)[labels - 1], picture)


def save(name, rows, titles, sides=(), width=13.0):
    """A table of pictures, with `titles` above its columns and `sides` beside its rows."""
    shapes = np.array([np.shape(picture)[1] / np.shape(picture)[0] for picture in rows[0]])
    height = len(rows) * (width - 0.3 * bool(sides)) / shapes.sum()
    height += 0.15 + 0.24 * max(title.count("\n") + 1 for title in titles)
    with plt.style.context("dark_background"):
        figure = plt.figure(figsize=(width, height), layout="constrained")
        panels = figure.subplots(len(rows), len(shapes), squeeze=False, width_ratios=shapes)
        for row, pictures in zip(panels, rows, strict=True):
            for panel, picture in zip(row, pictures, strict=True):
                panel.imshow(picture)
                panel.set(xticks=[], yticks=[], frame_on=False)
        for panel, title in zip(panels[0], titles, strict=True):
            panel.set_title(title, size=14)
        for panel, side in zip(panels[:, 0], sides, strict=False):
            panel.set_ylabel(side, size=14)
        figure.savefig(FIGURES / f"{name}.jpg", dpi=100, pil_kwargs={"quality": 85})
    plt.close(figure)


def registered(out, *words, by="register"):
    """The result's folder."""
    if not Path(out, "registration.json").exists():
        assert command([by, *map(str, words), "-o", out, "--quiet"]) == 0
    return Path(out)


@contextmanager
def after(guide):
    """In the folder of a reader who has followed it."""
    if not Path(guide).exists():
        print(follow(guide, Path(guide).absolute()), end="")
    with chdir(guide):
        yield


@contextmanager
def report(folder):
    """Yields a function that finds a part of its page by a CSS selector."""
    options, driver = webdriver.ChromeOptions(), shutil.which("chromedriver")
    options.binary_location = shutil.which("chromium")
    flags = "--headless --disable-background-networking --hide-scrollbars --window-size=1000,2600"
    for flag in flags.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.get(Path(folder, "report.html").absolute().as_uri())
        yield partial(browser.find_element, "css selector")


def photograph(part):
    return Image.open(io.BytesIO(part.screenshot_as_png)).convert("RGB")


def save_report(name, folder, first="header", last="#match"):
    """A stretch of its page."""
    with report(folder) as find:
        page, top, end = photograph(find("html")), find(first).rect["y"], find(last).rect
    page = page.crop((0, max(top - 12, 0), page.width, end["y"] + end["height"] + 12))
    page.save(FIGURES / f"{name}.jpg", quality=75)


def panels_of(folder, *labels):
    with report(folder) as find:
        return [photograph(find(f'[aria-label^="{label}"]')) for label in labels]


def brains():
    pair = fetch("ms/patient07_t1.nii.gz"), fetch("ms/patient19_t2.nii.gz")
    return registered("brains", *pair), *pair


def middle(path, shares=0.5):
    image = nib.load(path)
    return nib.affines.apply_affine(image.affine, np.array(image.shape[:3]) * shares)


def pair_on(points, folder, fixed, moving, *, shades=(grey, grey), sigma=3.5):
    """The fixed plane; the moving one that is only shifted to the same place; the warped one."""
    moved = varimg.load_transform(folder).fixed_to_moving(points)
    shifted, shown = points + (moved - points).mean(axis=(0, 1)), shades[0](fixed, points)
    return shown, shades[1](moving, shifted), under_edges(shades[1](moving, moved), shown, sigma)


def anatomies():
    points = plane(AXIAL, [0, -18, 14], 190)
    columns = {"Two people's brains\nT1 and T2": pair_on(points, *brains())}

    pair = fetch("abdomen-ct/mr.nii.gz"), fetch("abdomen-ct/ct.nii.gz")
    points, shades = plane(AXIAL, middle(pair[0]), 350), (grey, partial(grey, window=(-250, 300)))
    folder = registered("abdomen", *pair)
    columns["An abdomen\nMRI and CT"] = pair_on(points, folder, *pair, shades=shades)

    pair = fetch("spine/t2.nii.gz"), fetch("spine/t1.nii.gz")
    points, folder = plane(SAGITTAL, middle(pair[0]), 52), registered("spine", *pair)
    columns["A spinal cord\nT2 and T1"] = pair_on(points, folder, *pair, sigma=6)

    pair = fetch("stains/He.jpg"), fetch("stains/CD31.jpg")
    points, folder = plane(PICTURE, [-400, -375], 560), registered("stains", *pair)
    columns["Sections of a lung\nin two stains"] = pair_on(
        points, folder, *pair, shades=(colour, colour), sigma=5
    )

    scans = [prepare("dwi-brain")[0] / f"{role}.nii.gz" for role in ("fixed", "moving")]
    points = plane(AXIAL, middle(scans[0]), 180)
    scans.append(registered("fibres", *scans, by="register-dwi") / "warped.nii.gz")
    columns["Diffusion scans\nby their fibres"] = [fibres(varimg.peaks(s), points) for s in scans]
    rows = list(zip(*columns.values(), strict=True))
    save("anatomies", rows, list(columns), ("Fixed", "Moving", "Registered"))


def multimodal():
    with after("multimodal"):
        scans = {"T1": "study1_t1w", "T2": "study1_t2w", "FLAIR": "study2_flair"}
        regions = np.zeros(256, int)
        regions[[51, 52, 57, 58, 59, 60]] = 1, 1, 2, 2, 3, 3
        pictures = []
        for name, file in scans.items():
            labels = nib.load(f"labels_on_{name}.nii.gz")
            putamen = np.argwhere(regions[np.asarray(labels.dataobj, int)] == 2).mean(axis=0)
            centre = nib.affines.apply_affine(labels.affine, putamen) + np.array([0, -12, 5])
            points = plane(AXIAL, centre, 170, 1.25)
            numbers = regions[at(labels, points, 0)[..., 0].astype(int)]
            colours = (0.3, 0.8, 1), ORANGE, (0.4, 1, 0.4)
            scan = f"data/ms-raw/{file}.nii.gz"
            window = 0, 1.8 * np.median(at(scan, points)[numbers == 3])  # the scalp is far brighter
            pictures.append(outlined(grey(scan, points, window), numbers, colours))
        save("multimodal_labels", [pictures], ["T1", "T2", "FLAIR, at a later visit"], width=10)
        save_report("multimodal_report", "flair_to_t1")


def diffusion():
    with after("diffusion"):
        template = "group/template.nii.gz"
        names, points = ["ortho", "roll", "yaw"], plane(AXIAL, middle(template), 150, 1.2)
        peaks = [*(varimg.peaks(f"{name}/corrected.nii.gz") for name in names), template]
        pictures = [fibres(one, points) for one in peaks]
        save("diffusion_template", [pictures], [*names, "Their template"], width=11)

        field = "undistorted/fieldmap.nii.gz"
        points = plane(AXIAL, middle(field, [0.5, 0.5, 0.42]), 180, 1.2)
        files = "data/epi/ge_pe_j.nii", "data/epi/ge_pe_jneg.nii", "undistorted/corrected.nii.gz"
        scan, reverse, corrected = (grey(file, points) for file in files)
        hertz = plt.get_cmap("RdBu_r")(0.5 + at(field, points)[..., 0] / 200)[..., :3]
        head = ndimage.binary_fill_holes(corrected[..., 0] > 0.08)[..., None]
        titles = "The scan", "Its reverse", "Corrected", "The field, ±100 Hz"
        save("diffusion_distortion", [[scan, reverse, corrected, hertz * head]], titles, width=11)


def nipype():
    with after("nipype"):
        own = nib.load("data/mouse/1_labels.nii.gz")
        centre = nib.affines.apply_affine(own.affine, np.argwhere(own.get_fdata()).mean(axis=0))
        points, colours = (
            plane(CORONAL, centre, 11.5, 0.72),
            plt.get_cmap("hsv")(np.arange(20) * 0.27 % 1)[:, :3],
        )
        scan = grey("data/mouse/1_t2.nii.gz", points)

        def tinted(labels):
            numbers = at(labels, points, 0).astype(int)
            return np.where(numbers > 0, scan * (0.45 + 0.55 * colours[numbers[..., 0] % 20]), scan)

        pictures = scan, tinted("results/voted/labels.nii.gz"), tinted(own)
        save(
            "nipype_labels",
            [pictures],
            ["The mouse", "The atlases' vote", "Its own labels"],
            width=11,
        )


def failures():
    """Each is provoked, and then mended as the page says."""
    pair = fetch("ms/patient07_t1.nii.gz"), fetch("ms/patient19_t2.nii.gz")
    t1, t2 = (nib.load(path).slicer[:, :, 90:91] for path in pair)
    t1.to_filename("t1.nii.gz")
    t2.to_filename("t2.nii.gz")

    whole = nib.load(pair[1])
    nib.Nifti1Image(whole.get_fdata()[::-1, ::-1], whole.affine).to_filename("t2_turned.nii")
    words = shutil.copyfile(pair[0], "t1_whole.nii.gz"), "t2_turned.nii"  # the warning names both
    save_report("failure_start", registered("start", *words, "--initial", "identity"))

    pictures = [
        panel
        for smoothness in (0.01, 1)
        for panel in panels_of(
            registered(f"supple{smoothness}", "t1.nii.gz", "t2.nii.gz", "--smoothness", smoothness),
            "Deformed grid",
            "Log-Jacobian",
        )
    ]
    titles = [
        f"{how}\n{what}"
        for how in ("Too supple", "The default")
        for what in ("grid", "log-Jacobian")
    ]
    save("failure_ripples", [pictures], titles, width=12)

    distance = np.hypot(*np.ogrid[-112:70, -140:78])[..., None]
    cavity = ndimage.gaussian_filter((distance < 14).astype(float), 0.7)
    values = t2.get_fdata() * (1 - cavity) + np.percentile(t2.get_fdata(), 99.5) * cavity
    nib.Nifti1Image(values, t2.affine).to_filename("cavity.nii.gz")
    nib.Nifti1Image((distance > 17).astype(np.uint8), t2.affine).to_filename("mask.nii.gz")
    words = "t1.nii.gz", "cavity.nii.gz"
    pictures = panels_of(registered("cavity", *words), "Before", "After", "Log-Jacobian")
    pictures += panels_of(
        registered("masked", *words, "--moving-mask", "mask.nii.gz"), "Log-Jacobian"
    )
    titles = "Before", "After", "Log-Jacobian", "The same with a mask"
    save("failure_cavity", [pictures], titles, width=12)

    scans = [fetch(f"prisma/{name}.nii.gz") for name in ("ortho", "roll")]
    np.savetxt("exchanged.bvec", np.loadtxt(fetch("prisma/roll.bvec"))[[1, 0, 2]])
    table = "--moving-gradients", fetch("prisma/roll.bval"), "exchanged.bvec"
    wrong = registered("table", *scans, *table, "--transform", "rigid", by="register-dwi")
    save_report("failure_table", wrong, "#fibres", "#fibres")


DRAWINGS = {
    "anatomies": anatomies,
    "report": lambda: save_report("report", brains()[0]),
    **{draw.__name__: draw for draw in (multimodal, diffusion, nipype, failures)},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(DRAWINGS), help=", ".join(DRAWINGS))
    parser.add_argument("--work", type=Path, help="default: a temporary folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        (work := arguments.work or Path(temporary)).mkdir(parents=True, exist_ok=True)
        with chdir(work):
            for name in arguments.names:
                DRAWINGS[name]()
