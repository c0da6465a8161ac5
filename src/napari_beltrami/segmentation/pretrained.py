"""Pretrained features in a run: the weights, the token head, and the fused probabilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..classify.pretrained.fusion import fuse
from ..classify.pretrained.token_fitting import TokenImage, fit_token_head
from ..classify.pretrained.token_head import TokenHead
from ..classify.pretrained.token_scale import around_seeds, choose_step, possible_steps
from ..classify.seeds import Seeds
from ..core.arrays import Floats, Singles
from ..core.notes import Note
from ..core.progress import Progress, Steps, within
from ..features.dinov2.token_grid import TokenGrid
from ..features.dinov2.tokens import find_tokens
from ..features.dinov2.transformer import Transformer, load_transformer
from ..features.dinov2.weights import find_weights
from ..features.extraction import ImageFeatures
from ..model.model import Model
from ..model.settings import Settings

FINDING_TOKENS = "Finding pretrained features"


class Classified(NamedTuple):
    features: ImageFeatures
    seeds: Seeds  # as classes
    probabilities: Singles  # the filters'

    def around_seeds(self, steps: list[int]) -> Floats:
        return around_seeds(self.probabilities, self.features.valid, self.seeds, steps)


def check_learners(settings: Settings, model: Model | None) -> Steps[None]:
    """Before any work: get the weights, if they are asked for, or say why they cannot be used."""
    if settings.pretrained and model is not None and model.token_head is None:
        cause = "The model was fitted without pretrained features, so it cannot use them."
        raise ValueError(Note("not_pretrained", cause))
    if settings.pretrained:
        yield from transformer_for(settings, model.token_head if model else None)


def transformer_for(settings: Settings, head: TokenHead | None) -> Steps[Transformer]:
    weights = yield from find_weights(settings.pretrained)
    if head is not None and head.digest != weights.digest:
        cause = (
            f"The model was fitted with other pretrained weights (SHA-256 {head.digest[:12]}…) "
            f"than {weights.path} ({weights.digest[:12]}…)."
        )
        raise ValueError(Note("other_weights", cause))
    yield Progress("Loading the pretrained weights", 0)
    return load_transformer(weights)


def refine(
    images: Sequence[Classified], settings: Settings, head: TokenHead | None
) -> Steps[TokenHead]:
    """Improve each image's probabilities in place, by the `head` or by one that is fitted here."""
    transformer = yield from within(transformer_for(settings, head), 0, 0)
    steps = [head.step] if head else possible_steps(images[0].features.layout.shape)
    step, found = steps[0], []
    if len(steps) > 1:
        step = choose_step(steps, np.sum([image.around_seeds(steps) for image in images], axis=0))
    for n, (features, _, _) in enumerate(images):
        span = 0.9 * n / len(images), 0.9 * (n + 1) / len(images)
        tokens = yield from within(find_tokens(features, step, transformer), *span, FINDING_TOKENS)
        found.append((tokens, TokenGrid(features.valid, tokens.size, features.layout.voxel)))
    pairs = list(zip(found, images, strict=True))
    if head is None:
        teachers = [TokenImage.of(*own, image.probabilities, image.seeds) for own, image in pairs]
        fitting = fit_token_head(teachers, transformer, settings.scope)
        head = yield from within(fitting, 0.9, 0.95, "Fitting")
    for n, ((tokens, cells), (features, _, probabilities)) in enumerate(pairs):
        arguments = features.pyramid.colours, head.scores(tokens), head.priors, settings.scope
        span = 0.95 + 0.05 * n / len(images), 0.95 + 0.05 * (n + 1) / len(images)
        yield from within(fuse(cells, *arguments, probabilities), *span, "Classifying")
    return head
