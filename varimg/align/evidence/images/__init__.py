"""Images as evidence. An item's sides are as many grey `Image`s each, NaN where unknown."""

from functools import partial

from varimg.align.evidence.images.edges import Edges
from varimg.align.evidence.images.pyramid import ImagePair
from varimg.align.items import Item
from varimg.align.workspace import Workspace
from varimg.kernels import selection


def evidence_of(item: Item, space: Workspace | None) -> list[Edges]:
    found = []
    selection.expect(
        min(sum(grey.values.size for grey in side) for side in (item.fixed, item.moving))
    )
    for fixed, moving in zip(item.fixed, item.moving, strict=True):
        pair = selection.attempt(partial(ImagePair.of, fixed, moving, space))
        space = pair.space
        found.append(Edges(space, pair, weight=item.weight))
    return found
