"""Build a group's template."""

from pathlib import Path

from varimg.align.outcome import Progress, no_progress
from varimg.api.hardware import using
from varimg.api.templates.builder import Builder
from varimg.api.templates.output import Template, claimed, finish, read_template
from varimg.api.templates.study import Study
from varimg.api.templates.survey import rows_of, survey
from varimg.api.templates.work import Work
from varimg.fibre_kinds import FIBRE_KINDS
from varimg.io.faults import PathLike
from varimg.io.output import paths_among
from varimg.settings import Settings, check_choice
from varimg.shape_settings import SHAPE_FRAMES

WORK = ".varimg-work"


def template(
    inputs: object,
    output: PathLike,
    *,
    transform: str = "diffeomorphic",
    smoothness: float = 1.0,
    quality: str = "default",
    kind: str | None = None,
    frame: str | None = None,
    force: bool = False,
    report: bool = True,
    threads: int | None = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Template:
    """Build the unbiased template of a group in the folder `output`, as `varimg template` does.

    inputs: a list of images, of diffusion scans or peaks, or of shapes; or the path of a table
        with a row for each subject. A dict gives the subjects their names, and one like
        {'anna': {'t1': …, 't2': …}, …} stands for a table.
    transform: 'rigid' for one person's template over time; 'similarity', 'affine', or
        'diffeomorphic'.
    kind: the layout of images of fibres, such as 'tensor-fsl', unless it can be only one.
    force: replace an earlier template. An unfinished one of the same inputs is resumed without it.
    report: whether each subject's folder gets its report.html and thumbnail.png.

    The other options are as in `varimg.register`. Raises `InputError`, before the work starts, for
    an input that cannot be used.

    The template of two discs, of radius 12 and 16, is a disc of radius 14:

    >>> import nibabel as nib, numpy as np, varimg
    >>> radius = np.hypot(*np.ogrid[-24:24, -24:24])
    >>> discs = [((size - radius).clip(-1, 1) + 1, np.eye(3)) for size in (12, 16)]
    >>> group = varimg.template(discs, "group", transform="similarity")
    >>> area = (nib.load(group.path).get_fdata() > 1).sum()
    >>> round(np.sqrt(area / np.pi))
    14
    """
    settings = Settings(transform, smoothness=smoothness, quality=quality)
    if kind is not None:
        check_choice("kind", kind, FIBRE_KINDS)
    if frame is not None:
        check_choice("frame", frame, SHAPE_FRAMES)
    out, tell = Path(output), progress or no_progress
    with using(threads, device):
        tell("reading", 0.0)
        study, work = survey(rows_of(inputs), settings, kind, frame), Work(out / WORK)
        begun = f"begun-{study.digest}"
        builder, resumes = builder_of(study, work), work.has(begun)
        table = paths_among(inputs if isinstance(inputs, list | tuple) else [inputs])[:1]
        with claimed(builder, out, force=force or resumes, inputs=list(table)) as staging:
            if not resumes:
                work.clear()
                work.save(begun, {})
            builder.run(out, tell, report=report)
            finish(builder, staging, out)
        work.remove(begun)
        work.clear()
        tell("writing", 1.0)
    return read_template(out)


def builder_of(study: Study, work: Work) -> Builder:
    if study.columns[0].kind == "shapes":
        from varimg.api.templates.shapes import ShapeBuilder

        return ShapeBuilder(study, work)
    from varimg.api.templates.dense.builder import DenseBuilder

    return DenseBuilder(study, work)
