"""Image segmentation and graph partitioning by minimal surfaces.

The names in ``__all__`` are the public surface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch.models import load_model as load_model
    from .batch.models import save_model as save_model
    from .batch.tiled import TiledSegmentation as TiledSegmentation
    from .batch.tiled import segment_tiled as segment_tiled
    from .graphs.lattices import domain_graph as domain_graph
    from .graphs.lattices import grid_graph as grid_graph
    from .graphs.points import gaussian_graph as gaussian_graph
    from .graphs.points import knn_graph as knn_graph
    from .imaging.model import Model as Model
    from .imaging.objects import split_objects as split_objects
    from .imaging.result import Segmentation as Segmentation
    from .imaging.segmenter import Segmenter as Segmenter
    from .imaging.segmenter import segment as segment
    from .solver.energy import beltrami_energy as beltrami_energy
    from .solver.energy import dirichlet_energy as dirichlet_energy
    from .solver.energy import total_variation as total_variation
    from .solver.estimator import BeltramiClustering as BeltramiClustering
    from .solver.ground_states import GroundState as GroundState
    from .solver.ground_states import ground_state as ground_state
    from .solver.partitions import Partition as Partition
    from .solver.partitions import partition as partition

# Imported on first use, so that napari's plugin discovery loads neither SciPy nor numba.
_HOMES = {
    "BeltramiClustering": "solver.estimator",
    "GroundState": "solver.ground_states",
    "Model": "imaging.model",
    "Partition": "solver.partitions",
    "Segmentation": "imaging.result",
    "Segmenter": "imaging.segmenter",
    "TiledSegmentation": "batch.tiled",
    "beltrami_energy": "solver.energy",
    "dirichlet_energy": "solver.energy",
    "domain_graph": "graphs.lattices",
    "gaussian_graph": "graphs.points",
    "grid_graph": "graphs.lattices",
    "ground_state": "solver.ground_states",
    "knn_graph": "graphs.points",
    "load_model": "batch.models",
    "partition": "solver.partitions",
    "save_model": "batch.models",
    "segment": "imaging.segmenter",
    "segment_tiled": "batch.tiled",
    "split_objects": "imaging.objects",
    "total_variation": "solver.energy",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
