"""Checks of `varimg template` and `varimg fuse` against known answers, at default settings.

python benchmarks/templates.py CHECK... [--out FOLDER]

hippocampi, mice, brains   Dice over all pairs in the template's space, drift and folds
ants-hippocampi, ants-mice the same of ANTsPy's `build_template`, whose log comes first
order                      the hippocampi in reverse, and from another first guess
bends, peaks               a scan and a field of peaks, from ten bends whose mean is the identity
modes                      two known modes of a shape
limbic, bundles            templates of surfaces and of streamlines, to look at
fuse                       each of the brains labelled by the other seven; needs `brains` in FOLDER
many                       time and memory for 20 and for 200 small subjects
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import partial
from importlib import import_module
from pathlib import Path

import nibabel as nib
import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial import ConvexHull
from skimage.measure import block_reduce

import varimg
from varimg.io.manifest import fetch, read_manifest

GROUPS = {"hippocampi": "hippocampus", "mice": "mouse", "brains": "miccai2012"}


def build(inputs, out):
    """The command in a process of its own: its CPU seconds and its peak of memory."""
    words = [sys.executable, "-m", "varimg", "template", *inputs, "-o", out, "--quiet", "--force"]
    _, status, used = os.wait4(subprocess.Popen(words).pid, 0)
    assert status == 0
    return {"cpu_seconds": used.ru_utime + used.ru_stime, "megabytes": used.ru_maxrss / 1024}


def scans_and_labels(group):
    files = sorted(read_manifest()[GROUPS[group]].files)
    labels = [name for name in files if "_labels" in name]
    return [fetch(name) for name in files if name not in labels], list(map(fetch, labels))


def folder_of(out, scan):
    return out / "subjects" / scan.name.split(".")[0]


def dice(a, b, labels):
    counts = [np.bincount(x.ravel(), minlength=labels.max() + 1)[labels] for x in (a[a == b], a, b)]
    return float(np.mean(2 * counts[0] / (counts[1] + counts[2])))


def by_varimg(scans, out):
    figures = build(scans, out)
    records = ((folder_of(out, scan) / "registration.json").read_text() for scan in scans)
    folded = sum(json.loads(record)["jacobian"]["folded_voxels"] for record in records)
    return {"folded_voxels": folded, **figures}


def by_ants(scans, out):
    """Its template at the defaults has no maps, so each subject is then registered to it."""
    import ants

    began, images = time.process_time(), [ants.image_read(str(scan)) for scan in scans]
    mean = ants.build_template(image_list=images)
    for scan, image in zip(scans, images, strict=True):
        (folder := folder_of(out, scan)).mkdir(parents=True, exist_ok=True)
        steps = ants.registration(mean, image, "SyN", outprefix=f"{folder}/")["fwdtransforms"]
        whole = ants.apply_transforms(mean, image, steps, compose=f"{folder}/")
        Path(whole).replace(folder / "warp.nii.gz")
    return {"cpu_seconds": time.process_time() - began}


def group_check(out, group, tool=by_varimg):
    """Judged by SimpleITK, from the warps alone."""
    scans, labels = scans_and_labels(group)
    figures, seen, bends = tool(scans, out), [], []
    for scan, path in zip(scans, labels, strict=True):
        field = sitk.ReadImage(folder_of(out, scan) / "warp.nii.gz", sitk.sitkVectorFloat64)
        shifts, warp = sitk.GetArrayFromImage(field), sitk.DisplacementFieldTransform(field[:])
        image = sitk.ReadImage(path, sitk.sitkUInt16)
        seen.append(
            sitk.GetArrayFromImage(sitk.Resample(image, field, warp, sitk.sitkNearestNeighbor))
        )
        voxels = np.argwhere(seen[0])[::7]
        places, shifts = np.c_[voxels, np.ones(len(voxels))], shifts[tuple(voxels.T)]
        bends.append(shifts - places @ np.linalg.lstsq(places, shifts)[0])
    sizes = np.min([np.bincount(a.ravel(), minlength=2**16) for a in seen], axis=0)
    common = np.flatnonzero(sizes >= 100)[1:]
    overlap = np.mean([dice(a, b, common) for a, b in itertools.combinations(seen, 2)])
    drift = lengths(np.mean(bends, axis=0)).mean() / lengths(np.array(bends)).mean()
    return {"dice": overlap, "drift": drift, **figures}


def lengths(vectors):
    return np.linalg.norm(vectors, axis=-1)


def order(out):
    """The first guess goes by the subjects' traits, so another is forced from within."""
    survey = import_module("varimg.api.templates.survey")  # the package has a function so named

    scans, labels = scans_and_labels("hippocampi")
    usual = survey._most_ordinary_first
    built = [
        varimg.template(some, out / name, force=True)
        for name, some in (("a", scans), ("b", scans[::-1]))
    ]
    survey._most_ordinary_first = lambda subjects: usual(subjects)[::-1]
    built.append(varimg.template(scans, out / "c", force=True))
    survey._most_ordinary_first = usual
    moves = []
    for name, path in zip(sorted(built[0].subjects), labels, strict=True):
        image = nib.load(path)
        points = nib.affines.apply_affine(image.affine, np.argwhere(image.get_fdata()))
        maps = [varimg.load_transform(one.subjects[name]) for one in built]
        moves.append([maps, maps[0].moving_to_fixed(points)])
    points = np.concatenate([points[::20] for _, points in moves])
    shifts = [
        np.mean([m[k].moving_to_fixed(m[0].fixed_to_moving(points)) - points for m, _ in moves], 0)
        for k in (1, 2)
    ]
    return {
        "reversed_voxels": lengths(shifts[0]).mean(),
        "other_guess_voxels": lengths(shifts[1]).mean(),
    }


def known_bends(shape, count=10, voxels=1.5):
    """Functions of voxel indices (..., 3): smooth waves of so many `voxels`, which sum to zero."""
    rng = np.random.default_rng(0)
    waves = 2 * np.pi * rng.normal(0, 0.8, (3, 12)) / max(shape)
    phases, heights = rng.uniform(0, 7, 12), rng.normal(0, voxels / 18**0.5, (count, 12, 3))
    return [lambda x, h=h: np.sin(x @ waves + phases) @ h for h in heights - heights.mean(axis=0)]


def unbent(bend, shape):
    """For each voxel y, the x with x + bend(x) = y."""
    voxels = found = np.moveaxis(np.indices(shape, np.float32), 0, -1)
    for _ in range(8):
        found = voxels - bend(found)
    return found


def errors_of(out, paths, bends, image, inside):
    """How far the template lies from the scan, and each map from its bend, in voxels."""
    voxels, to_index = np.argwhere(inside)[::11], np.linalg.inv(image.affine)
    misses = []
    for path, bend in zip(paths, bends, strict=True):
        moved = varimg.load_transform(folder_of(out, path)).fixed_to_moving(
            nib.affines.apply_affine(image.affine, voxels)
        )
        misses.append(nib.affines.apply_affine(to_index, moved) - voxels - bend(voxels))
    return {
        "voxels": lengths(np.mean(misses, axis=0)).mean(),
        "each_voxels": lengths(misses).mean(),
    }


def sharpness(found, original, inside):
    """The gradient across the original's strongest tenth of edges, against its own."""
    ours, theirs = (np.stack(np.gradient(values), axis=-1) for values in (found, original))
    edges = inside & (lengths(theirs) > np.percentile(lengths(theirs)[inside], 90))
    gain = found[inside].mean() / original[inside].mean()
    return float(np.vdot(ours[edges], theirs[edges]) / np.vdot(theirs[edges], theirs[edges]) / gain)


def bends(out):
    whole = nib.load(fetch("miccai2012/1000_t1.nii.gz"))
    values = block_reduce(whole.get_fdata(dtype=np.float32), 2, np.mean)
    scan = nib.Nifti1Image(values, whole.affine @ np.diag([2, 2, 2, 1]))
    known, paths = known_bends(values.shape), [out / f"bend{k}.nii" for k in range(10)]
    for bend, path in zip(known, paths, strict=True):
        bent = ndimage.map_coordinates(values, np.moveaxis(unbent(bend, values.shape), -1, 0))
        nib.save(nib.Nifti1Image(np.where(bent > 1, bent, 0), scan.affine), path)
    figures, inside = build(paths, out), values > 0
    sharp = sharpness(nib.load(out / "template.nii.gz").get_fdata(), values, inside)
    return {**errors_of(out, paths, known, scan, inside), "sharpness": sharp, **figures}


def peaks(out):
    """Each bent voxel takes the nearest one's peaks, turned by the bend."""
    for ending in ("bval", "bvec"):
        fetch(f"prisma/ortho.{ending}")
    image = varimg.peaks(fetch("prisma/ortho.nii.gz"))
    shape, axes = image.shape[:3], image.affine[:3, :3]
    original = np.nan_to_num(image.get_fdata()).reshape(*shape, 3, 3)
    known, paths = known_bends(shape), [out / f"bend{k}.nii" for k in range(10)]
    for bend, path in zip(known, paths, strict=True):
        places = unbent(bend, shape)
        nearest = np.rint(places).astype(int)
        within = ((nearest >= 0) & (nearest < shape)).all(axis=-1)[..., None, None]
        vectors = original[tuple(np.moveaxis(nearest.clip(0, np.array(shape) - 1), -1, 0))] * within
        steps = 0.1 * vectors @ np.linalg.inv(axes).T / (lengths(vectors)[..., None] + 1e-9)
        turned = (steps + bend(places[..., None, :] + steps) - bend(places)[..., None, :]) @ axes.T
        turned *= (lengths(vectors) / (lengths(turned) + 1e-12))[..., None]
        nib.save(nib.Nifti1Image(np.float32(turned.reshape(*shape, 9)), image.affine), path)
    figures, amplitudes = build(paths, out), lengths(original)
    found = np.nan_to_num(nib.load(out / "template.nii.gz").get_fdata()).reshape(original.shape)
    inside = amplitudes[..., 0] > 0
    units = [v / (lengths(v)[..., None] + 1e-12) for v in (original, found)]
    angles = np.degrees(np.arccos(np.abs(units[0] @ units[1].swapaxes(-1, -2)).max(-1).clip(0, 1)))
    strong = amplitudes[..., 0] > np.median(amplitudes[inside, 0])
    crossing = strong & (amplitudes[..., 1] > amplitudes[..., 0] / 2)
    return {
        **errors_of(out, paths, known, image, inside),
        "sharpness": sharpness(lengths(found).sum(-1), amplitudes.sum(-1), inside),
        "degrees": np.median(angles[strong, 0]),
        "crossings_kept": np.mean(angles[crossing, :2].max(-1) < 15),
        **figures,
    }


def modes(out, count=12):
    """A lopsided ellipsoid is stretched and bent by chance amounts, and meshed anew each time."""
    import meshio

    def fields(points):
        x, y, z = points.T
        return np.array([np.c_[x / 30, 0 * y, 0 * z], np.c_[0 * x, 0 * y, (x / 30) ** 2 - 0.27]])

    rng = np.random.default_rng(0)
    amounts = np.linalg.qr(np.c_[np.ones(count), rng.normal(size=(count, 2))])[0][:, 1:]
    amounts *= count**0.5 * np.array([4.0, 1.5])
    paths = [out / f"shape{k:02}.ply" for k in range(count)]
    for k, path in enumerate(paths):
        steps = np.arange(400 + 7 * k) + 0.5
        z, angle = 1 - 2 * steps / len(steps), 2.39996 * steps + k
        unit = np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
        points = unit * [30, 18, 12] * (1 + 0.1 * unit[:, [1]] * unit[:, [2]])
        points = points + np.tensordot(amounts[k], fields(points), 1)
        meshio.write_points_cells(path, points, [("triangle", ConvexHull(unit).simplices)])
    figures = build(paths, out)
    scores = np.loadtxt(out / "scores.tsv", skiprows=1, usecols=range(1, count))
    template = varimg.load_shape(out / "template.ply")
    centres, normals = template.varifold().positions, template.varifold().directions
    for k, field in enumerate(fields(centres)):
        ends = (varimg.load_shape(out / f"mode{k + 1}_{way}.ply") for way in ("plus", "minus"))
        move = np.subtract(*(end.varifold().positions for end in ends))
        found, true = ((vectors * normals).sum(axis=1) for vectors in (move, field))
        figures[f"mode{k + 1}_cosine"] = abs(found @ true) / lengths(found) / lengths(true)
        figures[f"mode{k + 1}_scores"] = abs(np.corrcoef(scores[:, k], amounts[:, k])[0, 1])
    return {"share_of_two": scores[:, :2].var(0).sum() / scores.var(0).sum(), **figures}


def _of_table(out, columns):
    rows = [
        ["label", *columns],
        *(
            [f"s{k}", *map(str, row)]
            for k, row in enumerate(zip(*columns.values(), strict=True), 1)
        ),
    ]
    (out / "subjects.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    figures = build([out / "subjects.csv"], out)
    scores = np.loadtxt(out / "group.tsv", skiprows=1, usecols=2, delimiter="\t")
    return {"least_score": scores.min(), **figures}


def limbic(out):
    names = "hippo", "amygdala"
    return _of_table(out, {n: [fetch(f"limbic/{n}{k}.vtk") for k in range(1, 5)] for n in names})


def bundles(out):
    from dipy.data import get_fnames

    zipfile.ZipFile(get_fnames(name="minimal_bundles")).extractall(out)
    names = "AF_L", "CST_R", "CC_ForcepsMajor"
    return _of_table(out, {name: sorted(out.glob(f"sub_*/{name}.trk")) for name in names})


def fuse(out):
    """Each atlas comes to the target through the template. SimpleITK casts the majority vote."""
    scans, labels = scans_and_labels("brains")
    folders = [folder_of(out.with_name("brains"), scan) for scan in scans]
    sizes = [np.bincount(np.ravel(nib.load(p).dataobj).astype(int), minlength=256) for p in labels]
    common, scores = np.flatnonzero(np.min(sizes, axis=0) >= 100)[1:], []
    for k, (target, truth) in enumerate(zip(scans, labels, strict=True)):
        atlases, votes, image = [], [], sitk.ReadImage(truth, sitk.sitkUInt8)
        for other in set(range(len(scans))) - {k}:
            way = [folders[k] / "inverse_warp.nii.gz", folders[other] / "warp.nii.gz"]
            transform = varimg.load_transform(way, reference=target)
            atlases.append((scans[other], labels[other], transform))
            warped = transform.warp_image(labels[other], interpolation="label")
            votes.append(sitk.GetImageFromArray(np.asarray(warped.dataobj, np.uint8).T))
        majority = sitk.GetArrayFromImage(sitk.LabelVoting(votes, 255))
        first = sitk.GetArrayFromImage(votes[0])
        majority = np.where(
            majority == 255, _first_of_tied(votes, majority == 255, first), majority
        )
        found = np.asarray(varimg.fuse(target, atlases).dataobj, np.uint8).T
        scores.append([dice(sitk.GetArrayFromImage(image), a, common) for a in (majority, found)])
        print(target.name, *np.round(scores[-1], 4), file=sys.stderr)
    return dict(zip(("majority", "fuse"), np.mean(scores, axis=0), strict=True))


def _first_of_tied(votes, tied, result):
    """SimpleITK leaves ties undecided, which would count against the majority."""
    offered = np.array([sitk.GetArrayViewFromImage(vote)[tied] for vote in votes])
    counts = (offered[:, None] == offered).sum(axis=1)
    result[tied] = offered[counts.argmax(axis=0), np.arange(offered.shape[1])]
    return result


def many(out):
    """The subjects are bends of one 40 × 53 slice of a brain."""
    whole = nib.load(fetch("miccai2012/1000_t1.nii.gz")).get_fdata()
    values, figures = block_reduce(whole[:160, :212, 90], 4, np.mean), {}
    paths = [out / f"slice{k}.nii" for k in range(200)]
    for bend, path in zip(known_bends((*values.shape, 1), 200), paths, strict=True):
        places = unbent(bend, (*values.shape, 1))[:, :, 0, :2]
        bent = ndimage.map_coordinates(values, np.moveaxis(places, -1, 0), order=1)
        nib.save(nib.Nifti1Image(np.float32(bent), np.eye(4)), path)
    for count in (20, 200):
        found = build(paths[:count], out / str(count))
        figures |= {f"{name}_{count}": value for name, value in found.items()}
    return figures


CHECKS = {name: partial(group_check, group=name) for name in GROUPS}
CHECKS |= {f"ants-{name}": partial(group_check, group=name, tool=by_ants) for name in GROUPS}
CHECKS |= {f.__name__: f for f in (order, bends, peaks, modes, limbic, bundles, fuse, many)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="+", choices=CHECKS, metavar="CHECK")
    parser.add_argument("--out", type=Path, help="keep the templates here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for check in arguments.checks:
            folder = (arguments.out or Path(scratch)).absolute() / check
            folder.mkdir(parents=True, exist_ok=True)
            figures = CHECKS[check](folder)
            print(check, *(f"{name} {value:.4g}" for name, value in figures.items()), sep="\t")
