"""Fitting a token head: first to the painted tokens, then to the labels that this gives everywhere.

The second fit sees every kind of region and every border, which strokes never show.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from ...core.arrays import Floats, Indices, Singles
from ...core.progress import Fractions
from ...features.dinov2.token_grid import TokenGrid
from ...features.dinov2.tokens import Tokens, positional_directions
from ...features.dinov2.transformer import Transformer
from ..draws import thinning
from ..seeds import Seeds
from .fusion import FLOOR, FUSIONS, cell_shares, local_mean, log_prior
from .token_head import TokenHead, TokenSpace, by_token, fit_all, fit_examples, linear, on_cells

_MOST_EXAMPLES, _MOST_SAMPLED = 600, 10_000
_KEPT_EXAMPLES, _KEPT_SAMPLE = 300, 600
_LEAST_SHARE = 0.1
_FULL_STROKE = 0.7  # a token counts fully once strokes run through this share of its width
_PAINTED = 4.0  # added to the score of a cell's seeds
_spaces: "WeakKeyDictionary[Tokens, TokenSpace]" = WeakKeyDictionary()


class _Recipe(NamedTuple):
    layers: tuple[float, float]  # their weights in the first fit
    first_penalty: float
    # The weights of the terms in the scores that the second fit learns from:
    filters: float
    nearby_filters: float
    tokens: float
    nearby_tokens: float
    prior: float
    second_penalty: float


_RECIPES = {
    "similar": _Recipe((0.85, 0.15), 8.0, 1.48, -2.68, 5.04, 3.03, 0.88, 0.016),
    "painted": _Recipe((0.64, 0.36), 2.2, 1.0, 0.0, 2.3, 3.14, -1.5, 0.004),
}


class TokenImage(NamedTuple):
    """`shares` are the filters' probabilities on the cells, and `weights` how valid those are."""

    tokens: Tokens
    cells: TokenGrid
    shares: Singles
    weights: Singles
    seeds: Seeds  # as classes

    @classmethod
    def of(
        cls, tokens: Tokens, cells: TokenGrid, probabilities: Singles, seeds: Seeds
    ) -> "TokenImage":
        return cls(tokens, cells, *cell_shares(cells, probabilities), seeds)


def fit_token_head(
    images: Sequence[TokenImage],
    transformer: Transformer,
    scope: str,
    earlier: TokenHead | None = None,
    share: float = 1.0,
) -> Fractions[TokenHead]:
    """The images weigh `share` beside those that the `earlier` head was fitted on."""
    recipe = _RECIPES[scope]
    fusion = FUSIONS[scope]
    count = len(images[0].shares)
    priors_of = partial(_priors, images, earlier, share)
    yield 0
    space = _space(images, transformer, earlier, share)
    yield 0.4
    examples, targets = _examples(images, earlier)
    first = fit_examples(space, examples, targets, recipe.layers, recipe.first_penalty)
    labels = []
    priors = priors_of([image.shares for image in images])
    for image in images:
        yield 0.6
        labels.append(_first_labels(image, linear(image.tokens.rows, *first), priors, scope))
    rows = [image.tokens.rows for image in images]
    valid = _token_weights(images, share)
    wanted = [by_token(own).reshape(len(r), -1) for own, r in zip(labels, rows, strict=True)]
    if earlier is not None:
        rows.append(earlier.examples[earlier.classes < 0].astype(np.float32))
        wanted.append(_earlier_labels(earlier, rows[-1], count, scope))
        valid.append(np.full(len(rows[-1]), (1 - share) / len(rows[-1]), np.float32))
    weights, bias = fit_all(space, rows, wanted, valid, recipe.second_penalty)
    yield 0.9
    bias += np.repeat(fusion.prior / fusion.tokens * log_prior(priors_of(labels)), 4)
    labels = []
    for tokens, cells, shares, own, _ in images:
        scores = fusion.regions(
            cells, on_cells(linear(tokens.rows, weights, bias), tokens), shares, own
        )
        labels.append(special.softmax(scores + fusion.filters * np.log(shares + FLOOR), axis=0))
    classes = targets.argmax(axis=1)
    kept = thinning(classes, np.arange(len(classes)), max(_KEPT_EXAMPLES // count, 1))
    sample = np.vstack(_drawn(rows, valid, _KEPT_SAMPLE))
    return TokenHead(
        transformer.digest,
        images[0].tokens.size[-1],
        weights,
        bias,
        priors_of(labels).astype(np.float32),
        np.vstack([examples[kept], sample]).astype(np.float16),
        np.append(classes[kept], np.full(len(sample), -1)),
    )


def _priors(
    images: Sequence[TokenImage], earlier: TokenHead | None, share: float, labels: Sequence[Singles]
) -> Floats:
    """Each class's share of all images, from its `labels` on their cells."""
    pairs = zip(labels, images, strict=True)
    sums = [np.einsum("kzyx,zyx->k", own, image.weights[0]) for own, image in pairs]
    priors = np.sum(sums, axis=0, dtype=float) / sum(float(i.weights.sum()) for i in images)
    if earlier is not None:
        known = len(earlier.priors)
        return np.append(share * priors[:known] + (1 - share) * earlier.priors, priors[known:])
    # Unlike strokes, clusters do not overstate a rare class.
    is_painted = any(len(image.seeds.pixels) for image in images)
    return priors if is_painted else np.full(len(priors), 1 / len(priors))


def _first_labels(image: TokenImage, outputs: Singles, priors: Floats, scope: str) -> Singles:
    """Class probabilities on the cells, from the first fit's `outputs` and the filters."""
    (tokens, cells, shares, weights, seeds) = image
    recipe = _RECIPES[scope]
    scores = _doubled(outputs.T.reshape(len(priors), *tokens.values.shape[:3]))
    nearby = recipe.nearby_tokens * scores + recipe.nearby_filters * shares
    scores = recipe.tokens * scores + local_mean(cells, nearby, weights, FUSIONS[scope].blur)
    prior = log_prior(priors).astype(np.float32)[:, None, None, None]
    scores += recipe.filters * np.log(shares + FLOOR) + recipe.prior * prior
    points = seeds.points(cells.valid.shape) // cells.size
    scores[seeds.values, *points.T] += _PAINTED
    return special.softmax(scores, axis=0)


def _token_weights(images: Sequence[TokenImage], share: float) -> list[Singles]:
    """They sum to `share`. A token counts only if all its cells do, unless there is none such."""
    valid = [by_token(image.weights).min(axis=(1, 2)) for image in images]
    if not any(own.any() for own in valid):
        valid = [by_token(image.weights).max(axis=(1, 2)) for image in images]
    total = sum(float(own.sum()) for own in valid)
    return [own * np.float32(share / total) for own in valid]


def _drawn(rows: Sequence[Singles], weights: Sequence[Singles], most: int) -> list[Singles]:
    """Evenly spaced rows of each part, as many as its weight asks for."""
    total = sum(float(own.sum()) for own in weights)
    parts = []
    for own, weight in zip(rows, weights, strict=True):
        usable = np.flatnonzero(weight)
        count = min(int(np.ceil(most * weight.sum() / total)), len(usable))
        # The golden ratio keeps the choice from falling into the image's columns.
        places = np.argsort(np.arange(len(usable)) * 0.6180339887 % 1)[:count]
        parts.append(own[usable[np.sort(places)]])
    return parts


def _space(
    images: Sequence[TokenImage], transformer: Transformer, earlier: TokenHead | None, share: float
) -> TokenSpace:
    """The tokens' space. That of a single image owes nothing to the seeds, and is kept."""
    is_kept = len(images) == 1 and earlier is None
    tokens = images[0].tokens
    if is_kept and tokens in _spaces:
        return _spaces[tokens]
    valid = [(by_token(image.weights).max(axis=(1, 2)) > 0).astype(np.float32) for image in images]
    sample = [(np.vstack(_drawn([i.tokens.rows for i in images], valid, _MOST_SAMPLED)), share)]
    if earlier is not None:
        sample.append((earlier.examples[earlier.classes < 0].astype(np.float32), 1 - share))
    space = TokenSpace(sample, positional_directions(transformer))
    if is_kept:
        _spaces[tokens] = space
    return space


def _examples(images: Sequence[TokenImage], earlier: TokenHead | None) -> tuple[Singles, Singles]:
    """The painted tokens, and how much each class is painted in them; at most 1 in all.

    A class that nobody painted gets the tokens that the filters are surest of.
    """
    count = len(images[0].shares)
    places = []
    counts = []
    for n, (tokens, cells, _, _, seeds) in enumerate(images):
        points = seeds.points(cells.valid.shape) // tokens.size
        flat = np.ravel_multi_index(tuple(points.T), tokens.values.shape[:3])
        painted, inverse = np.unique(flat, return_inverse=True)
        weights = seeds.weights_in(cells.valid.shape)
        sums = np.bincount(inverse * count + seeds.values, weights, len(painted) * count)
        amounts = sums.reshape(-1, count) / (_FULL_STROKE * tokens.size[-1])
        counts.append((amounts / amounts.sum(axis=1, keepdims=True).clip(1)).ravel())
        places.append(np.column_stack([np.full(len(painted), n), painted]))
    known = np.empty(0, int) if earlier is None else earlier.classes[earlier.classes >= 0]
    painted = np.concatenate([known, *(image.seeds.values for image in images)])
    # Less than this, and the class is taken to be absent; unless that leaves no class at all.
    least = min(_LEAST_SHARE, max(float((i.shares * i.weights).max()) for i in images) / 4)
    for index in np.setdiff1d(np.arange(count), painted):
        for n, image in enumerate(images):
            sure = _surest(by_token(image.shares[[index]] * image.weights).mean(axis=(1, 2)), least)
            counts.append(np.tile(np.arange(count) == index, len(sure)))
            places.append(np.column_stack([np.full(len(sure), n), sure]))
    shares = np.concatenate(counts).reshape(-1, count).astype(np.float32)
    keys = np.vstack(places) @ [1 << 48, 1]
    kept = thinning(shares.argmax(axis=1), keys, max(_MOST_EXAMPLES // count, 4))
    owners, indices = np.vstack(places)[kept].T
    order = np.argsort(owners, kind="stable")  # as the rows are gathered
    rows = [image.tokens.rows[indices[owners == n]] for n, image in enumerate(images)]
    shares = shares[kept][order]
    if earlier is not None:
        rows.append(earlier.examples[earlier.classes >= 0].astype(np.float32))
        shares = np.vstack([shares, known[:, None] == np.arange(count)])
    return np.vstack(rows), shares.astype(np.float32)


def _surest(shares: Singles, least: float) -> Indices:
    return np.flatnonzero(shares >= max(0.8 * shares.max(), least))


def _doubled(planes: Singles) -> Singles:
    """Planes on the tokens, enlarged to the cells by Keys' cubic."""
    taps = np.array([-0.03515625, 0.26171875, 0.87890625, -0.10546875], np.float32)
    for _ in range(2):
        planes, length = planes.swapaxes(2, 3), planes.shape[2]
        padded = np.pad(planes, [(0, 0)] * 3 + [(2, 2)], "edge")
        shifted = np.array([padded[..., n : n + length] for n in range(5)])
        halves = [
            np.einsum("t,t...->...", *p) for p in ((taps, shifted[:4]), (taps, shifted[:0:-1]))
        ]
        planes = np.stack(halves, axis=-1).reshape(*planes.shape[:3], -1)
    return planes


def _earlier_labels(head: TokenHead, rows: Singles, count: int, scope: str) -> Singles:
    """What the head says of its own sample, as shares of the cells."""
    fusion = FUSIONS[scope]
    known = len(head.priors)
    scores = linear(rows, head.weights, head.bias).reshape(-1, known, 4)
    shares = np.zeros((len(rows), count, 4), np.float32)
    shares[:, :known] = (
        scores - fusion.prior / fusion.tokens * log_prior(head.priors)[:, None]
    ).clip(0)
    return (shares / shares.sum(axis=1, keepdims=True).clip(1e-6)).reshape(len(rows), -1)
