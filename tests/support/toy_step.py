"""A toy object step: the one module that a new step takes, besides its line in the registry."""

from dataclasses import dataclass, replace

import numpy as np

from napari_beltrami.core.progress import Progress
from napari_beltrami.objects.contract import OBJECTS, ObjectSet, ObjectStep
from napari_beltrami.objects.table import Column


@dataclass(frozen=True)
class Rims(ObjectStep):
    """Gives each object the column "reach", and its left rim as an object of another set."""

    name = "rims"
    makes = ("rims",)

    factor: float = 1.0

    def describe(self, class_names, taught=()):
        return f"Each object's reach is {self.factor:g} times its diameter."

    def apply(self, image, sets):
        yield Progress("Finding rims", 0)
        objects = sets[OBJECTS]
        reach = Column(self.factor * objects.table["equivalent_diameter"], "Reach", power=1)
        table = objects.table.with_columns({"reach": reach})
        rims = objects.labels * (objects.labels != np.roll(objects.labels, 1, axis=-1))
        return {
            OBJECTS: replace(objects, table=table),
            "rims": ObjectSet("rims", rims, objects.table, parent=OBJECTS),
        }
