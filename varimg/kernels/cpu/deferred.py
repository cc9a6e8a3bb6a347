"""Stand-ins for what needs Numba, which become real only when a loop has to be compiled."""

import sys
from collections.abc import Callable
from functools import cache, cached_property
from importlib.util import find_spec, module_from_spec
from typing import Any


class Deferred:
    """A function that compiled code may call. `make` returns it, and is called at most once."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.real = cache(make)

    def __call__(self, *arguments: Any) -> Any:
        return self.real()(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        """What Numba asks of an object that it meets in a function."""
        from numba.core.registry import cpu_target

        real = self.real()
        cpu_target.target_context.refresh()  # takes up the types and operators that came with it
        return cpu_target.typing_context.resolve_value_type(real)


def defer_import(name: str) -> None:
    """Let functions be imported from a module, which is run only when one of them is compiled.

    A name with a capital is a constant or a class. Importing one runs the module at once.
    """
    spec: Any = find_spec(name)
    module = sys.modules[name] = module_from_spec(spec)

    @cache
    def contents() -> dict[str, Any]:
        spec.loader.exec_module(module)
        del module.__getattr__
        return vars(module)

    def stand_in(attribute: str) -> Any:
        if attribute.startswith("_") or (attribute[0].isupper() and attribute not in contents()):
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        if attribute[0].isupper():
            return contents()[attribute]
        return Deferred(lambda: contents()[attribute])

    vars(module)["__getattr__"] = stand_in
