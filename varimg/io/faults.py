"""Turn what goes wrong in reading a file into one line that names it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from varimg.errors import InputError

PathLike = str | os.PathLike[str]


def existing_file(path: PathLike) -> Path:
    """`path`, once it is known to be a file with something in it."""
    path = Path(path)
    with reading(path, "a file"):
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is needed.")
        if path.is_file() and path.stat().st_size == 0:
            raise InputError(f"{path} is empty. Copy or export it again.")
    return path


@contextmanager
def reading(name: object, what: str) -> Iterator[None]:
    """Blame the file for whatever a parser raises: they raise anything at all on damaged bytes."""
    try:
        yield
    except (InputError, Warning, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{name} cannot be read: permission denied.") from error
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {what} ({_gist(error)}). Is it truncated or damaged?"
        ) from error


def _gist(error: Exception) -> str:
    # ITK puts source locations and addresses first, and the cause last.
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    last = re.sub(r"^.*\(0x[0-9a-f]+\): *", "", lines[-1]) if lines else type(error).__name__
    return "".join(filter(str.isprintable, last))[:160].rstrip(".")
