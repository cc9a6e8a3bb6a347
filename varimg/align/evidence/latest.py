"""A cache of one value, for terms and fields that are too large to keep two of."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Latest(Generic[Value]):
    """Unlike `functools.lru_cache`, it frees the old value before the new one is made."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Value] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if key not in self._kept:
            self._kept.clear()
            self._kept[key] = make()
        return self._kept[key]
