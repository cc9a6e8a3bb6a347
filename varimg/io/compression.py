"""Large blocks of bytes in and out of files that may be gzipped, through ISA-L."""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from isal import igzip, isal_zlib

from varimg import threads
from varimg.grid import Array
from varimg.io.limits import MAX_DEFLATE_RATIO, check_memory, truncated
from varimg.io.signatures import is_gzipped

_BLOCK = 1 << 20
# Up to this size, the cheapest way to learn whether a stream holds its claim is to read it.
_AFFORDABLE = 256 << 20
# No name and no time, so that the same content gives the same bytes.
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"
_STORED = 0xFFFF  # bytes, at most, in a deflate block that is not packed


def open_unpacked(path: Path) -> BinaryIO:
    """Open for reading. The content says whether it is gzipped, since names often lie."""
    return cast(BinaryIO, igzip.open(path, "rb")) if is_gzipped(path) else path.open("rb")


def read_array(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """The array that starts at `offset` of the unpacked file, first axis fastest."""
    return read_array_and_footer(path, offset, shape, dtype)[0]


def read_array_and_footer(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> tuple[Array, bytes]:
    """As `read_array`, with up to a megabyte of what follows it."""
    size = math.prod(shape) * dtype.itemsize
    try:
        if not _may_hold(path, offset + size):
            raise truncated(path, size)
        check_memory(f"Reading {path}", size)
        raw = np.empty(size, np.uint8)
        with open_unpacked(path) as stream:
            stream.seek(offset)
            for block in threads.blocks(size, _BLOCK):
                if cast(Any, stream).readinto(raw[block].data) < block.stop - block.start:
                    raise truncated(path, size)
            footer = stream.read(_BLOCK)  # reaching the end makes gzip compare its checksum
    except EOFError:
        raise truncated(path, size) from None
    return raw.view(dtype).reshape(shape, order="F"), footer


def read_parts(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], count: int
) -> Iterator[Array]:
    """As `read_array`, for `count` arrays that follow each other, one at a time."""
    size = math.prod(shape) * dtype.itemsize
    try:
        with open_unpacked(path) as stream:
            stream.seek(offset)
            for _ in range(count):
                if len(raw := stream.read(size)) < size:
                    raise EOFError
                yield np.frombuffer(raw, dtype).reshape(shape, order="F")
            stream.read(_BLOCK)  # reaching the end makes gzip compare its checksum
    except EOFError:
        raise truncated(path, count * size) from None


def _may_hold(path: Path, size: int) -> bool:
    stored = path.stat().st_size
    if not is_gzipped(path):
        return size <= stored
    if size > MAX_DEFLATE_RATIO * stored:
        return False
    with path.open("rb") as stream:
        stream.seek(-4, 2)
        if size <= _AFFORDABLE or stream.read() == struct.pack("<I", size % 2**32):
            return True
    with open_unpacked(path) as unpacked:
        return sum(map(len, iter(lambda: unpacked.read(_BLOCK), b""))) >= size


def write_bytes(path: Path, parts: Iterable[bytes | Array], *, gzipped: bool) -> None:
    """Write `parts` (bytes, or flat arrays), if `gzipped` as one stream packed on all threads."""
    views = (np.frombuffer(part, np.uint8) for part in parts)
    blocks = (view[block].data for view in views for block in threads.blocks(len(view), _BLOCK))
    with path.open("wb") as stream:
        if not gzipped:
            stream.writelines(blocks)
            return
        stream.write(_GZIP_HEADER)
        sums: list[tuple[int, int]] = []
        while batch := list(islice(blocks, 16 * min(threads.count(), 8))):
            packed = threads.each(lambda block: (_deflate(block), _summed(block)), batch)
            for pieces, summed in packed:
                stream.writelines(pieces)
                sums.append(summed)
        stream.write(_gzip_trailer(sums))


class PiecedFile:
    """A file of pieces with known `sizes`, which any thread may write, in any order.

    If it is `gzipped` they are stored in it unpacked, so that each one's place is known. That suits
    displacements, which are mostly noise to deflate: it would work hard to save an eighth.
    """

    def __init__(self, path: Path, sizes: Sequence[int], *, gzipped: bool) -> None:
        self._path, self._gzipped = path, gzipped
        head = _GZIP_HEADER if gzipped else b""
        self._starts = [
            *accumulate(map(_stored_size, sizes) if gzipped else sizes, initial=len(head))
        ]
        self._sums = [(0, size) for size in sizes]
        path.write_bytes(head)

    def put(self, index: int, piece: bytes | Array) -> None:
        content = np.frombuffer(piece, np.uint8).data
        assert len(content) == self._sums[index][1]
        if self._gzipped:
            self._sums[index], content = _summed(content), _stored(content)
        self._write(self._starts[index], content)

    def finish(self) -> None:
        if self._gzipped:
            self._write(self._starts[-1], _gzip_trailer(self._sums))

    def _write(self, start: int, content: bytes | memoryview) -> None:
        with self._path.open("r+b") as stream:
            stream.seek(start)
            stream.write(content)


def _summed(block: memoryview) -> tuple[int, int]:
    return isal_zlib.crc32(block), len(block)


def _gzip_trailer(sums: Iterable[tuple[int, int]]) -> bytes:
    """The last block and the checksum, after blocks with these checksums and sizes."""
    checksum = total = 0
    for own, size in sums:
        checksum, total = isal_zlib.crc32_combine(checksum, own, size), total + size
    return b"\x03\0" + struct.pack("<II", checksum, total % 2**32)


def _deflate(block: memoryview) -> list[bytes | memoryview]:
    """Deflate blocks that end on a byte and refer to nothing outside, so they can be joined."""
    probe = np.frombuffer(block[: len(block) // 4096 * 4096], np.uint8).reshape(-1, 4096)[::64]
    if not probe.size or len(isal_zlib.compress(probe.tobytes(), 1)) < 0.8 * probe.size:
        packer = isal_zlib.compressobj(1, isal_zlib.DEFLATED, -15)
        return [packer.compress(block), packer.flush(isal_zlib.Z_FULL_FLUSH)]
    return [_stored(block)]


def _stored_size(size: int) -> int:
    return size + 5 * math.ceil(size / _STORED)


def _stored(block: memoryview) -> memoryview:
    """As deflate blocks that are not packed: each is a header of 5 bytes, and its content."""
    content, framed = np.frombuffer(block, np.uint8), np.empty(_stored_size(len(block)), np.uint8)
    count, rest = divmod(len(content), _STORED)
    full = framed[: count * (5 + _STORED)].reshape(count, 5 + _STORED)
    full[:, :5] = _stored_header(_STORED)
    full[:, 5:] = content[: count * _STORED].reshape(count, _STORED)
    if rest:
        framed[full.size :] = np.concatenate([_stored_header(rest), content[-rest:]])
    return framed.data


def _stored_header(size: int) -> Array:
    return np.frombuffer(struct.pack("<BHH", 0, size, size ^ 0xFFFF), np.uint8)
