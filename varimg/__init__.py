"""Contrast-blind registration of images, fibres and shapes."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Every public name, and its module. They load on first use, so that importing varimg is instant.
_PUBLIC = {
    "InputError": "varimg.errors",
    "Result": "varimg.api.result",
    "Transform": "varimg.api.transform",
    "VarimgWarning": "varimg.errors",
    "load_transform": "varimg.api.transform",
    "register": "varimg.api.images",
}
__all__ = list(_PUBLIC)

if TYPE_CHECKING:
    from varimg.api.images import register as register
    from varimg.api.result import Result as Result
    from varimg.api.transform import Transform as Transform
    from varimg.api.transform import load_transform as load_transform
    from varimg.errors import InputError as InputError
    from varimg.errors import VarimgWarning as VarimgWarning


def __getattr__(name: str) -> object:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'varimg' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
