"""The memory that each step of the pipelines asks for, beside the peak of its process."""

import os
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nibabel as nib

from varimg.io.manifest import fetch
from varimg.pipelines import Apply, Peaks, Register, RegisterPeaks
from varimg.pipelines.interfaces.models import Tensors
from varimg.pipelines.resources import memory_gb


def finer(source: Path, target: Path) -> Path:
    """The scan with voxels half as long."""
    image = nib.load(source)
    values = image.get_fdata(dtype="f4").repeat(2, 0).repeat(2, 1).repeat(2, 2)
    affine = nib.affines.rescale_affine(
        image.affine,
        image.shape[:3],
        [zoom / 2 for zoom in image.header.get_zooms()[:3]],
        values.shape[:3],
    )
    nib.save(nib.Nifti1Image(values, affine), target)
    return target


def run(interface: object, folder: Path) -> tuple[dict, float]:
    folder.mkdir()
    outputs = interface.run(cwd=str(folder)).outputs.get()
    return outputs, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20


def main(scratch: Path) -> None:
    def measure(name: str, interface: object, images: list[Path]) -> dict:
        interface.inputs.num_threads = 2
        with ProcessPoolExecutor(1) as pool:
            outputs, peak = pool.submit(run, interface, scratch / name).result()
        print(f"| {name} | {memory_gb(interface, images):.2f} | {peak:.2f} |", flush=True)
        return outputs

    def register(name: str, kind: type, pair: list) -> dict:
        images = {"fixed_image": str(pair[0]), "moving_image": str(pair[1])}
        return measure(name, kind(**images, write_composite_transform=True), pair)

    print("| Step | Estimate, GB | Peak, GB |\n|---|---|---|")
    brains = [fetch(f"miccai2012/{number}_t1.nii.gz") for number in (1000, 1001)]
    found = register("1 mm T1w to another", Register, brains)["native_transform"]
    labels = str(fetch("miccai2012/1000_labels.nii.gz"))
    back = Apply(input_image=labels, transforms=found, kind="label", inverse=True)
    measure("Its labels", back, brains)

    scans, peaks = [], []
    for name in ("ortho", "roll"):
        scans.append(finer(fetch(f"prisma/{name}.nii.gz"), scratch / f"{name}.nii"))
        tables = [str(fetch(f"prisma/{name}.{ending}")) for ending in ("bval", "bvec")]
        scan = {"scan": str(scans[-1]), "gradients": tables}
        peaks.append(measure(f"Peaks of {name}", Peaks(**scan), scans[-1:])["peaks"])
    tensors = measure("Tensors", Tensors(**scan), scans[-1:])["tensors"]
    found = register("Peaks to peaks", RegisterPeaks, peaks)["native_transform"]
    turn = Apply(input_image=tensors, transforms=found, kind="tensor-ants")
    measure("Reorienting tensors", turn, scans)

    os.environ["NUMBA_CACHE_DIR"] = str(scratch / "empty")
    mice = [fetch(f"mouse/{number}_t2.nii.gz") for number in (1, 2)]
    register("Two mouse brains, compiling", Register, mice)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
