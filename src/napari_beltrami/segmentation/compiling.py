"""After an install, another process compiles a run's later kernels while this one begins.

That process imports this module, which therefore imports little.
"""

from functools import cache

import numpy as np

from ..core.progress import Progress, Steps, finish
from ..core.runtime import core_count, is_uncached
from ..core.warm_up import WarmUp
from ..features.pyramid import FeaturePyramid
from ..graphs.image_graph import ImageGraph
from ..graphs.landmarks import LandmarkEdges, Landmarks
from ..solver import sor_kernels
from ..solver.rearrangement import rearrange, reassign
from ..solver.sor import Schedule, SorSolver
from .geodesic import CostMap

_helper = WarmUp(f"from {__name__} import compile_later_kernels as run; run()")


@cache
def start_compiling() -> None:
    if core_count() > 1 and is_uncached(sor_kernels.local_energies):
        _helper.start()


def wait_for_kernels(fraction: float) -> Steps[None]:
    while not _helper.is_over(0.05):
        yield Progress("Compiling", fraction)


def compile_later_kernels() -> None:
    """In the order in which a run needs them."""
    planes = np.random.default_rng(0).random((2, 1, 4, 4), np.float32)
    valid = np.ones((1, 4, 4), bool)
    labels = np.ones(16, np.uint8)
    voxel = (1.0, 1.0, 1.0)
    finish(CostMap(planes, valid, voxel, 1).spread(planes.copy()))
    reassign(planes.reshape(2, -1), valid.ravel(), labels)
    FeaturePyramid((planes,), np.ones((1, 3), np.int64), 2).high_pass(0, np.empty_like(planes))
    landmarks = Landmarks(np.eye(2, dtype=np.float32), np.ones(2, np.float32), np.arange(2))
    edges = LandmarkEdges(planes.reshape(2, -1), valid.ravel(), landmarks)
    graph = ImageGraph(planes, valid, voxel, 1.0, 1.0, edges)
    solver = SorSolver(graph, 1.0, 0.0, labels, 2, None, Schedule(1.0, 1, 1, 1, 1))
    finish(rearrange(solver, labels, valid.ravel(), 1))
