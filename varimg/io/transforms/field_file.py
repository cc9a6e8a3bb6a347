"""A NIfTI field that is sampled and written slab by slab, and never held whole."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from varimg.grid import Array
from varimg.io.compression import PiecedFile
from varimg.io.images.nifti import header_bytes
from varimg.kernels import selection
from varimg.warp.jacobian import VolumeChange, with_determinants
from varimg.warp.sampling import Displacement, slabs

Task = Callable[[], object]


class FieldFile:
    """`field` under the header of the nibabel image `nifti`. Run all `tasks`, and then `finish`.

    `convert` makes the file's float32 vectors (n, N) of a slab's shifts, which it may overwrite.
    """

    def __init__(
        self,
        path: Path,
        nifti: Any,
        field: Displacement,
        convert: Callable[[Array, slice], Array] = lambda shifts, slab: shifts,
    ) -> None:
        self._field, self._convert, self._slabs = field, convert, slabs(field.grid)
        self._changes: list[VolumeChange] = []
        # NIfTI holds one component of all voxels after the other, so a slab goes to n places.
        head, sizes = header_bytes(nifti), [4 * (slab.stop - slab.start) for slab in self._slabs]
        gzipped = path.suffix.lower() == ".gz"
        self._file = PiecedFile(path, [len(head), *sizes * field.ndim], gzipped=gzipped)
        self._file.put(0, head)
        field.prepare()

    def tasks(self, *, check: bool = False) -> list[Task]:
        """One for each slab, for any thread. With `check`, they also find the `change`."""
        return [partial(self._write, number, check) for number in range(len(self._slabs))]

    def finish(self) -> None:
        self._file.finish()

    @property
    def change(self) -> VolumeChange:
        return VolumeChange.together(self._changes)

    def write(self) -> VolumeChange:
        """All of it, now."""
        selection.each(lambda task: task(), self.tasks(check=True))
        self.finish()
        return self.change

    def _write(self, number: int, check: bool) -> None:
        slab = self._slabs[number]
        if check:
            shifts, determinants = with_determinants(self._field, slab)
            self._changes.append(VolumeChange.of(determinants))
        else:
            shifts = self._field.slab(slab)
        for axis, component in enumerate(self._convert(shifts, slab)):
            self._file.put(1 + axis * len(self._slabs) + number, component)
