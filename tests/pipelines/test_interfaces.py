import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nibabel.processing import resample_from_to

import varimg
from tests.support import bids
from tests.support.images import GRIDS, bend, bent_pair, save
from tests.support.pipelines import path_with_ants
from varimg.cli import build_parser
from varimg.pipelines import (
    Apply,
    Correct,
    Peaks,
    Register,
    RegisterDWI,
    RegisterPeaks,
    RegisterShapes,
    Template,
)
from varimg.pipelines.resources import memory_gb

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")


def node(interface, name, base=None):
    from nipype import Node

    return Node(interface, name, base_dir=base and str(base))


def run_connected(base, *connections):
    """The outputs of each node, by its name."""
    from nipype import Workflow

    workflow = Workflow("test", str(base))
    workflow.config["execution"]["crashdump_dir"] = str(base)
    workflow.connect(list(connections))
    return {done.name: done.result.outputs for done in workflow.run().nodes}


def values(path):
    return nib.load(path).get_fdata()


@pytest.fixture
def pair(tmp_path):
    images = bent_pair(GRIDS["las"], GRIDS["oblique"])
    names = "fixed.nii.gz", "moving.nii.gz"
    return [str(save(tmp_path / name, *image)) for name, image in zip(names, images, strict=True)]


@pytest.fixture
def ants(tmp_path, monkeypatch):
    from nipype.interfaces import ants

    monkeypatch.setenv("PATH", path_with_ants(tmp_path / "bin"))
    return ants


@pytest.mark.parametrize(
    "interface",
    [Register, RegisterDWI, RegisterPeaks, RegisterShapes, Peaks, Apply, Correct, Template],
)
def test_an_interface_has_every_option_of_its_command(interface):
    (commands,) = (a for a in build_parser()._actions if isinstance(a.choices, dict))
    actions = commands.choices[interface._command]._actions
    theirs = {a.option_strings[-1]: a for a in actions if a.option_strings}
    inputs = interface().inputs
    ours = {flag: inputs.trait(name) for flag, name in inputs.flags().items()}
    # A weight is a part of its pair.
    pairs = {f"--{n.replace('_', '-')}" for n in inputs.trait_names() if n.startswith("with_")}
    common = {"--help", "--output", "--force", "--quiet", "--device", "--weight"}
    assert set(ours) | pairs == set(theirs) - common
    assert ("--device" in theirs) == ("use_gpu" in inputs.trait_names())
    for flag, trait in ours.items():
        (item,) = trait.inner_traits or [trait]  # of a list
        choices = getattr(item.handler, "values", None)
        assert set(choices or ()) == set(theirs[flag].choices or ()), flag


def test_the_cache_ignores_threads_but_not_a_changed_file(pair, tmp_path):
    def run(**inputs):
        interface = Register(fixed_image=pair[0], moving_image=pair[1], quality="fast", **inputs)
        outputs = node(interface, "register", tmp_path).run().outputs
        return outputs, Path(outputs.native_transform).stat().st_mtime_ns

    outputs, written = run()
    for port in ("warped_image", "affine_transform", "record", "report", "thumbnail"):
        assert Path(getattr(outputs, port)).parent == tmp_path / "register"
    assert run(num_threads=2)[1] == written
    shutil.copyfile(pair[0], pair[1])
    assert run()[1] != written


def test_the_hash_sees_a_table_beside_a_scan_and_into_a_folder(tmp_path):
    (tmp_path / "dicom").mkdir()
    (tmp_path / "dwi.nii.gz").write_text("scan")
    for scan, changed in (("dwi.nii.gz", "dwi.bvec"), ("dicom", "dicom/1.dcm")):
        inputs = Peaks(scan=str(tmp_path / scan)).inputs
        (tmp_path / changed).write_text("0")
        before = inputs.get_hashval()[1]
        assert inputs.get_hashval()[1] == before
        (tmp_path / changed).write_text("0 1")
        assert inputs.get_hashval()[1] != before


def test_a_failure_gives_the_commands_message(pair, tmp_path):
    Path(pair[1]).write_text("no image")
    with pytest.raises(RuntimeError, match=r"^\S*moving\.nii\.gz is not in an image format"):
        Register(fixed_image=pair[0], moving_image=pair[1]).run(cwd=str(tmp_path))


def test_use_gpu_decides_the_device_and_does_not_fall_back(pair, tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pytest.raises(RuntimeError, match=r"(?i)cuda|gpu"):
        Register(fixed_image=pair[0], moving_image=pair[1], use_gpu=True).run(cwd=str(tmp_path))


def test_identity_only_changes_the_grid(pair, tmp_path):
    apply = Apply(input_image=pair[1], reference_image=pair[0], transforms="identity")
    output = node(apply, "apply", tmp_path).run().outputs.output_image
    assert output == str(tmp_path / "apply/moving_warped.nii.gz")
    expected = resample_from_to(nib.load(pair[1]), nib.load(pair[0]), order=1).get_fdata()
    np.testing.assert_allclose(values(output), expected, atol=0.01)


@pytest.mark.peers
def test_our_outputs_connect_to_ants_apply_transforms(pair, tmp_path, ants):
    fixed, moving = pair
    options = {"quality": "fast", "write_composite_transform": True}
    ours = node(Register(fixed_image=fixed, moving_image=moving, **options), "ours")
    connections = []
    for port, onto, source in (
        ("forward_transforms", fixed, moving),
        ("composite_transform", fixed, moving),
        ("reverse_transforms", moving, fixed),
        ("inverse_composite_transform", moving, fixed),
    ):
        links = [(port, "transforms")]
        if port.endswith("s"):
            links.append((port.replace("transforms", "invert_flags"), "invert_transform_flags"))
        theirs = node(ants.ApplyTransforms(input_image=source, reference_image=onto), port)
        connections.append((ours, theirs, links))
    back = node(Apply(input_image=fixed, inverse=True), "inverse")
    there = node(Apply(input_image=moving), "direct")
    connections += [(ours, n, [("native_transform", "transforms")]) for n in (there, back)]
    outputs = run_connected(tmp_path, *connections)
    for name, expected in (
        ("forward_transforms", "direct"),
        ("composite_transform", "direct"),
        ("reverse_transforms", "inverse"),
        ("inverse_composite_transform", "inverse"),
    ):
        found, expected = (values(outputs[key].output_image) for key in (name, expected))
        assert expected.max() > 100
        np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.peers
def test_ants_lists_and_flags_connect_to_our_apply(pair, tmp_path, ants):
    fixed, moving = pair
    registration = ants.Registration(
        fixed_image=fixed,
        moving_image=moving,
        transforms=["Affine", "SyN"],
        transform_parameters=[(0.1,), (0.2, 3, 0)],
        metric=["MeanSquares"] * 2,
        metric_weight=[1, 1],
        radius_or_number_of_bins=[0, 0],
        number_of_iterations=[[20], [5]],
        shrink_factors=[[2], [2]],
        smoothing_sigmas=[[1], [1]],
        output_warped_image="there.nii.gz",
        output_inverse_warped_image="back.nii.gz",
    )
    theirs = node(registration, "theirs")
    theirs.config = {"execution": {"remove_unnecessary_outputs": "false"}}
    connections = [
        (
            theirs,
            node(Apply(input_image=source, reference_image=onto), way),
            [
                (f"{way}_transforms", "transforms"),
                (f"{way}_invert_flags", "invert_transform_flags"),
            ],
        )
        for way, onto, source in (("reverse_forward", fixed, moving), ("reverse", moving, fixed))
    ]
    outputs = run_connected(tmp_path, *connections)
    assert outputs["theirs"].reverse_invert_flags == [True, False]
    for way, port in (("reverse_forward", "warped_image"), ("reverse", "inverse_warped_image")):
        expected = values(getattr(outputs["theirs"], port))
        assert expected.max() > 100
        np.testing.assert_allclose(values(outputs[way].output_image), expected, atol=0.01)


def test_a_registered_scan_takes_its_table_to_the_next_node(public_data, tmp_path):
    root = bids.diffusion(tmp_path / "raw", public_data)
    scans = sorted(map(str, root.glob("sub-[ab]/**/*_dwi.nii.gz")))
    tables = [[str(root / "dwi.bval"), scan.replace("nii.gz", "bvec")] for scan in scans]
    register = RegisterDWI(
        fixed_image=scans[0],
        moving_image=scans[1],
        fixed_gradients=tables[0],
        moving_gradients=tables[1],
        quality="fast",
    )
    links = [("warped_image", "scan"), ("gradients", "gradients")]
    outputs = run_connected(tmp_path, (node(register, "dwi"), node(Peaks(), "peaks"), links))
    found = values(outputs["peaks"].peaks)[..., :3]
    expected = varimg.peaks(scans[0], gradients=tables[0]).get_fdata()[..., :3]
    lengths = [np.linalg.norm(vectors, axis=-1) for vectors in (found, expected)]
    cosines = np.abs((found * expected).sum(axis=-1)) / (lengths[0] * lengths[1])
    strong = lengths[1] > np.nanpercentile(lengths[1], 90)
    assert np.degrees(np.arccos(np.nanmedian(cosines[strong]))) < 12  # the head was turned by 25°


def test_shapes_are_registered_and_carried(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    ring = np.column_stack([20 * np.cos(angles), 12 * np.sin(angles)])
    for name, points in (("fixed", ring), ("moving", bend(ring))):
        lines = [f"v {x} {y} 0" for x, y in points] + [
            f"l {k + 1} {(k + 1) % 40 + 1}" for k in range(40)
        ]
        (tmp_path / f"{name}.obj").write_text("\n".join(lines) + "\n")
    fixed, moving = str(tmp_path / "fixed.obj"), str(tmp_path / "moving.obj")
    register = RegisterShapes(fixed_shape=fixed, moving_shape=moving, width=[15, 6])
    outputs = node(register, "shapes", tmp_path).run().outputs
    warped = varimg.load_shape(outputs.warped_shape).vertices
    assert np.abs(np.hypot(warped[:, 0] / 20, warped[:, 1] / 12) - 1).max() < 0.05
    apply = Apply(input_image=moving, transforms=outputs.native_transform)
    again = node(apply, "apply", tmp_path).run().outputs.output_image
    np.testing.assert_allclose(varimg.load_shape(again).vertices, warped, atol=1e-4)


def test_omitted_outputs_are_undefined_and_composites_do_without_them(pair, tmp_path):
    register = Register(fixed_image=pair[0], moving_image=pair[1], transform="rigid")
    register.inputs.trait_set(omit=["warped", "inverse_warp"], write_composite_transform=True)
    outputs = node(register, "register", tmp_path).run().outputs
    assert not outputs.warped_image and not outputs.reverse_transforms
    assert outputs.forward_transforms and outputs.inverse_composite_transform


def test_a_large_pair_is_allowed_the_memory_of_its_working_copies(tmp_path):
    header = nib.Nifti1Header()
    header.set_data_shape((512, 512, 1000))
    (path := tmp_path / "body.nii").write_bytes(header.binaryblock + bytes(4))
    default, best = (memory_gb(Register(quality=name), [path]) for name in ("default", "best"))
    assert 4 < default == memory_gb(Register(), [path]) < 8 < best
    assert memory_gb(Register(working_voxel=0.5), [path]) > 30
