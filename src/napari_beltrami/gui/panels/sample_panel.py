"""Making a project of a sample that napari has opened, and the line that explains it."""

from collections.abc import Callable
from dataclasses import replace

from napari.layers import Labels, Layer

from ...core.names import without_number
from ...project.project import Project
from .. import PLUGIN
from ..layers.framing import fit_view
from ..layers.open_image import OpenImage, input_layers
from ..layers.project_sync import ProjectSync
from ..qt.controls import button, column, sentence, timer
from ..qt.dialogs import ask
from ..running.run_controller import RunController
from ..samples.arrival import SetUp, is_a_visitor, is_plain, is_sample_project, set_up
from ..samples.projects import PROJECTS
from .inspector import Inspector
from .object_panel import ObjectPanel
from .project_panel import ProjectPanel
from .steps.step_list import StepList

_BESIDE = (
    "This sample has joined your project, with its classes, steps and batch. To take it out, "
    "choose Remove this image in the project's menu."
)
_ON_JOINING = (
    "Another image has joined the sample that you have worked on. Clear the sample's class names, "
    "settings and steps? With No, they hold for both images."
)


def _sample_key(layer: Layer) -> str | None:
    plugin, key = layer.source.sample or (None, None)
    return key if plugin == PLUGIN and key in PROJECTS else None


class SamplePanel:
    def __init__(
        self,
        sync: ProjectSync,
        projects: ProjectPanel,
        controller: RunController,
        inspector: Inspector,
        objects: ObjectPanel,
        steps: StepList,
        show_tab: Callable[[str], None],
    ) -> None:
        self._sync = sync
        self._projects = projects
        self._controller = controller
        self._inspector = inspector
        self._objects = objects
        self._steps = steps
        self._show_tab = show_tab
        self._awaited: SetUp | None = None  # until its first result
        self.line = sentence()
        self.alone_button = button(
            "Open it as a project of its own",
            "Leave your project, and open the sample with its own classes and steps.",
            self._open_alone,
        )
        self.panel = column(self.line, self.alone_button)
        self.panel.visible = False
        # napari adds a sample's layers one by one, and tells nobody of the last.
        self._soon = timer(self.panel, 0, self._update)
        controller.updated.connect(self._on_result)

    @property
    def busy(self) -> bool:
        return self._soon.isActive()

    def refresh(self) -> None:
        self._soon.start()

    def stop(self) -> None:
        self._soon.stop()

    def _update(self) -> None:
        sync = self._sync
        samples = [own for own in sync.open_images.values() if _sample_key(own.image)]
        new = [own for own in samples if own.as_given is None]
        for opened in new:
            self._pair(opened)
            opened.capture()
            opened.as_given = opened.stored
        if new:
            self._show_alone(new[-1])
            if is_plain(sync) and len(sync.project.images) == 1:
                self._open(new[-1])
        self._take_back()
        known = set_up.get(sync.project)
        is_sample = sync.current is not None and _sample_key(sync.current.image) is not None
        is_set_up = known is not None and known.key == sync.project.current
        self.line.value = known.sample.line if known and is_set_up else _BESIDE
        self.alone_button.visible = not is_set_up
        self.panel.visible = is_sample

    def _pair(self, opened: OpenImage) -> None:
        """By their place, since the names of a sample that is opened twice lead to the first."""
        layers = self._sync.viewer.layers
        key = _sample_key(opened.image)
        above = list(layers)[layers.index(opened.image) :]
        own = [
            layer
            for layer in input_layers(self._sync.viewer, Labels)
            if layer in above and _sample_key(layer) == key
        ]
        named = {without_number(layer.name): layer for layer in reversed(own)}
        seeds = named.get(f"{key} seeds")
        if seeds is not None and (opened.seeds is None or opened.are_seeds_guessed):
            opened.examples_layer = named.get(f"{key} examples")
            self._sync.choose(opened, seeds=seeds)

    def _show_alone(self, opened: OpenImage) -> None:
        """In the plane that has its strokes."""
        viewer = self._sync.viewer
        self._sync.show(opened.key)
        if (seeds := opened.seeds) is not None:
            seeds.brush_size = max(2, round(max(seeds.data.shape[-2:]) / 80))
            if seeds.ndim > 2 and len(planes := seeds.data.nonzero()[0]):
                viewer.dims.set_point(-3, planes[0] * seeds.scale[0])
        fit_view(viewer, opened.image)

    def _open(self, opened: OpenImage) -> None:
        sync = self._sync
        project = sync.project
        sample = PROJECTS[_sample_key(opened.image) or ""]
        sync.change(**sample.parts)
        sync.given_choices = project.choices
        set_up[project] = self._awaited = SetUp(opened.key, sample)
        if (seeds := opened.seeds) is not None:
            seeds.mode = "paint" if sample.tab == "Paint" else "pan_zoom"
            seeds.selected_label = sample.split or seeds.selected_label
        self._show_tab(sample.tab)
        self._controller.run()

    def _on_result(self) -> None:
        awaited = self._awaited
        self._awaited = None
        opened = self._sync.current
        if awaited is None or opened is None or opened.key != awaited.key:
            return
        sample = awaited.sample
        self._sync.capture()
        if sample.split is not None:
            self._inspector.choose(sample.split)
            self._objects.split()
            if opened.as_given is not None:  # splitting has taken the examples that it brings
                opened.as_given = replace(opened.as_given, examples=opened.stored.examples)
            self._steps.point_at_last()
        if sample.ground_state is not None:
            self._inspector.toggle_ground_state(sample.ground_state)

    def _take_back(self) -> None:
        """A sample's classes and steps must not end up in an experiment unasked."""
        sync = self._sync
        project = sync.project
        known = set_up.get(project)
        if known is None or project.path is not None or is_sample_project(sync):
            return
        del set_up[project]
        sync.capture(every=True)
        is_worked_on = known.key in project.images and sync.has_work_on_samples
        sync.given_choices = Project().choices
        if is_worked_on and not ask(_ON_JOINING):
            return
        empty = Project()
        if project.loaded is not None:
            empty.classes = empty.classes.with_those_of(project.loaded.model)
        sync.change(**{name: getattr(empty, name) for name in known.sample.parts})

    def _open_alone(self) -> None:
        """A visitor leaves first, or it would be saved with the project. Cancel brings it back."""
        sync = self._sync
        opened = sync.current
        if opened is None or (key := _sample_key(opened.image)) is None:
            return
        if has_left := is_a_visitor(sync, opened):
            sync.remove_image(opened.key)
        if self._projects.new() or has_left:
            sync.viewer.open_sample(PLUGIN, key)
