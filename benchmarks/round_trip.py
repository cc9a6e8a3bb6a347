"""How many voxels from its start a point ends, sent there and back. Run `run.py` on the case first.

The native transform's figures are its record's. The two written fields are composed by SimpleITK.
"""

import argparse
import json

import numpy as np
import SimpleITK as sitk
from catalogue import input_paths, parse_cases, prepare


def by_fields(out, fixed):
    """At every voxel of the `fixed` image that is above 0."""
    fields = [
        sitk.ReadImage(out / name, sitk.sitkVectorFloat64)
        for name in ("inverse_warp.nii.gz", "warp.nii.gz")
    ]
    both = sitk.CompositeTransform(list(map(sitk.DisplacementFieldTransform, fields)))
    place = fixed.GetSize(), fixed.GetOrigin(), fixed.GetSpacing(), fixed.GetDirection()
    misses = sitk.GetArrayFromImage(
        sitk.TransformToDisplacementField(both, sitk.sitkVectorFloat32, *place)
    )
    lengths = np.linalg.norm(misses[sitk.GetArrayFromImage(fixed) > 0], axis=-1)
    return lengths / min(fixed.GetSpacing())


def main():
    arguments = parse_cases(argparse.ArgumentParser(description=__doc__), ["brain-1", "t2-t1"])
    print("case", "native mean", "worst", "fields mean", "worst", sep="\t")
    for name in arguments.cases:
        folder, case = prepare(name, arguments.cache)
        out = folder / "out" / "varimg"
        native = json.loads((out / "registration.json").read_text())["inverse_error_voxels"]
        lengths = by_fields(out, sitk.ReadImage(input_paths(folder, case)[0]))
        figures = native["mean"], native["max"], lengths.mean(), lengths.max()
        print(name, *(f"{figure:.2g}" for figure in figures), sep="\t")


if __name__ == "__main__":
    main()
