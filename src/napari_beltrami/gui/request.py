"""Everything that a run depends on, copied from the layers on the main thread."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from napari.layers import Shapes

from ..segmentation.settings import Settings
from .outputs import MapKey
from .overlays import Outlines, Painted
from .source import Source
from .workspace import Workspace

if TYPE_CHECKING:
    from ..segmentation.model import Model


@dataclass(frozen=True)
class Request:
    """Two requests are equal if they give the same labels."""

    source: Source
    seeds: Painted | None
    region: Painted | Outlines | None
    settings: Settings
    model: "Model | None"
    placement: str  # moving an image changes no label, but its outputs must follow
    first_frame: int = field(compare=False)
    maps: tuple[MapKey, ...] = field(compare=False)  # those that have a layer now

    @classmethod
    def of(
        cls,
        workspace: Workspace,
        settings: Settings,
        model: "Model | None",
        revision: int,
        point: tuple[float, ...],
    ) -> "Request":
        source, levels = workspace.source(), workspace.levels()
        seeds = None
        if workspace.seeds is not None:
            seeds = Painted.of(workspace.seeds, levels, revision, region=False)
        region: Painted | Outlines | None = None
        if isinstance(workspace.region, Shapes):
            region = Outlines.of(workspace.region, source.grid)
        elif workspace.region is not None:
            region = Painted.of(workspace.region, levels, revision, region=True)
        frame, maps = source.grid.frame_at(point), tuple(workspace.outputs.map_keys())
        return cls(source, seeds, region, settings, model, repr(source.grid.placement), frame, maps)
