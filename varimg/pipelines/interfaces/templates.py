"""A group's template, and labels from atlases."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import Directory, File, InputMultiObject, TraitedSpec, isdefined, traits

from varimg.fibre_kinds import FIBRE_KINDS
from varimg.pipelines.interfaces.command import Command, DeviceInputs, choice_port, image_port
from varimg.pipelines.step import Step, StepInputs
from varimg.settings import QUALITIES, TRANSFORMS
from varimg.shape_settings import SHAPE_FRAMES


class _TemplateInputs(DeviceInputs):
    in_files = InputMultiObject(
        image_port("a subject"), mandatory=True, desc="images, scans, peaks or shapes; or a table"
    )
    transform = choice_port(TRANSFORMS, "the kind of map")
    smoothness = traits.Float(flag=True, desc="above 1 for a stiffer deformation")
    quality = choice_port(QUALITIES, "speed against accuracy")
    kind = choice_port(FIBRE_KINDS, "the layout of images of fibres, unless it can be only one")
    frame = choice_port(SHAPE_FRAMES, "of shapes whose files do not say")
    no_report = traits.Bool(flag=True, desc="write no report.html for each subject")


class _TemplateOutputs(TraitedSpec):
    template = File(exists=True, desc="the template; of a table, its first column's")
    templates = traits.List(File(exists=True), desc="one for each column")
    subjects = traits.List(Directory(exists=True), desc="result folders, in the inputs' order")
    native_transforms = traits.List(File(exists=True), desc="theirs, for varimg's Apply")
    forward_transforms = traits.List(File(exists=True), desc="theirs, as ITK's fields")
    kept_out = traits.List(traits.Str(), desc="the subjects that are not in the average")
    report = File(exists=True, desc="group.html")


class Template(Command):
    """`varimg template`, in one node. `template_workflow` gives each subject nodes of its own.

    >>> from skimage import data, io
    >>> from varimg.pipelines import Template
    >>> io.imsave("anna.png", data.camera()[:-12:6, ::6])
    >>> io.imsave("ben.png", data.camera()[12::6, ::6])
    >>> Template(in_files=["anna.png", "ben.png"], transform="rigid").run().outputs.subjects
    ['.../subjects/anna', '.../subjects/ben']
    """

    _command = "template"
    input_spec, output_spec = _TemplateInputs, _TemplateOutputs

    def _work(self) -> None:
        self._call(".", list(self.inputs.in_files))

    def _list_outputs(self) -> dict[str, Any]:
        from varimg.api.templates.output import PAGE, read_template
        from varimg.api.templates.survey import names_of, rows_of

        found = read_template(Path.cwd())
        folders = [found.subjects[name] for name in names_of(rows_of(list(self.inputs.in_files)))]
        return {
            "template": str(found.path),
            "templates": list(map(str, found.templates.values())),
            "subjects": list(map(str, folders)),
            "native_transforms": [str(folder / "transform.npz") for folder in folders],
            "forward_transforms": [str(folder / "warp.nii.gz") for folder in folders],
            "kept_out": list(found.kept_out),
            "report": str(found.folder / PAGE),
        }


class _FuseInputs(StepInputs):
    target_image = image_port("the image to label", mandatory=True)
    atlas_images = InputMultiObject(image_port("an atlas"), mandatory=True, desc="of any contrast")
    atlas_labels = InputMultiObject(File(exists=True), mandatory=True, desc="one for each image")
    transforms = InputMultiObject(
        image_port("a transform"),
        desc="from the target to each atlas, unless they lie in its space",
    )


class _FuseOutputs(TraitedSpec):
    labels = File(exists=True, desc="on the target's grid")


class Fuse(Command):
    """`varimg fuse`: labels by a vote among registered atlases.

    >>> from skimage import data, io
    >>> from varimg.pipelines import Fuse
    >>> io.imsave("target.png", data.camera()[::6, ::6])
    >>> io.imsave("atlas.png", 255 - data.camera()[::6, ::6])
    >>> io.imsave("labels.png", data.camera()[::6, ::6] // 128 * 255)
    >>> fuse = Fuse(target_image="target.png", atlas_images="atlas.png", atlas_labels="labels.png")
    >>> fuse.run().outputs.labels
    '.../labels.nii.gz'
    """

    _command = "fuse"
    input_spec, output_spec = _FuseInputs, _FuseOutputs

    def _work(self) -> None:
        given = self.inputs
        lists = [given.atlas_images, given.atlas_labels, *filter(isdefined, [given.transforms])]
        if len(set(map(len, lists))) > 1:
            raise ValueError("atlas_images, atlas_labels and transforms must be equally many.")
        atlases = [word for files in zip(*lists, strict=True) for word in ("--atlas", *files)]
        self._call("labels.nii.gz", [given.target_image], atlases)

    def _list_outputs(self) -> dict[str, Any]:
        return {"labels": str(Path.cwd() / "labels.nii.gz")}


class _StepOfTemplateInputs(DeviceInputs):
    words = traits.List(traits.Str(), hash_files=False, desc="for varimg.pipelines.template_step")
    run = traits.Str(desc="tells the work that was begun last from any before it")
    after = traits.Any(nohash=True, desc="the steps that have to end first")


class _StepOfTemplateOutputs(TraitedSpec):
    done = traits.Bool()


class StepOfTemplate(Step):
    """The template workflow's own step. Its results stay in a folder that all steps share."""

    input_spec, output_spec = _StepOfTemplateInputs, _StepOfTemplateOutputs

    def _work(self) -> None:
        hardware = str(self.inputs.num_threads), "cuda" if self.inputs.use_gpu else "cpu"
        self._python("varimg.pipelines.template_step", *hardware, *self.inputs.words)

    def _list_outputs(self) -> dict[str, Any]:
        return {"done": True}
