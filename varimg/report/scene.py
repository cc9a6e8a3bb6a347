"""What the report asks of the inputs of any registration."""

from typing import TYPE_CHECKING, Protocol

from varimg.align.outcome import Alignment
from varimg.maps.base import Map
from varimg.report.quality import Quality

if TYPE_CHECKING:
    from varimg.report.drawing import View


class Scene(Protocol):
    """The fixed and the moving input."""

    @property
    def names(self) -> tuple[str, str]: ...

    @property
    def map_samples(self) -> int:
        """At how many places along a plane the map is worth drawing."""

    def judge(self, found: Alignment) -> Quality: ...

    def views(self, whole: Map) -> list["View"]: ...
