"""The objects that the result of a public function has, when no class is named."""

from dataclasses import replace

from ..core.progress import finish
from ..foam.examples import background_of
from ..model.model import Model
from ..objects.split import Split
from ..workflow.recipe import Recipe
from ..workflow.runner import Run, find_objects
from ..workflow.source import Source


def with_all_objects(source: Source, recipe: Recipe, model: Model | None, labelled: Run) -> Run:
    """Those of the classes that have examples, or else of all classes above the background."""
    classes = source.outlined_labels(model)
    if not classes:
        assert labelled.segmented is not None
        known = labelled.segmented.label_values
        classes = set(known) - {background_of(known)}
    recipe = replace(recipe, steps=(Split(tuple(sorted(classes))),))
    return finish(find_objects(source, recipe, model, labelled))
