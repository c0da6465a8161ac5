"""Fitting a token head: first to the painted tokens, then to the labels that this gives everywhere.

The second fit sees every kind of region and every border, which strokes never show.
"""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from ..classify.seeds import Seeds, thinning
from ..classify.token_head import (
    TokenHead,
    TokenSpace,
    by_token,
    fit_examples,
    linear,
    moments,
    on_cells,
)
from ..core.arrays import Floats, Indices, Singles
from ..core.progress import Fractions
from ..features.cells import Cells
from ..features.tokens import Tokens, positional_directions
from ..features.transformer import Transformer
from .fusion import FLOOR, FUSIONS, cell_shares, local_mean, log_prior

_MOST_EXAMPLES, _MOST_SAMPLED = 600, 10_000
_KEPT_EXAMPLES, _KEPT_SAMPLE = 300, 600
# Keeps the rescaling of the scores finite for a class that the tokens cannot tell.
_DAMPING = 0.05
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
    cells: Cells
    shares: Singles
    weights: Singles
    seeds: Seeds  # as classes

    @classmethod
    def of(cls, tokens: Tokens, cells: Cells, probabilities: Singles, seeds: Seeds) -> "TokenImage":
        return cls(tokens, cells, *cell_shares(cells, probabilities), seeds)


def fit_token_head(
    images: Sequence[TokenImage],
    transformer: Transformer,
    scope: str,
    earlier: TokenHead | None = None,
    share: float = 1.0,
) -> Fractions[TokenHead]:
    """The images weigh `share` beside those that the `earlier` head was fitted on."""
    recipe, fusion, count = _RECIPES[scope], FUSIONS[scope], len(images[0].shares)
    is_painted = any(len(image.seeds.pixels) for image in images)
    yield 0
    space = _space(images, transformer, earlier, share)
    yield 0.4
    examples, targets = _examples(images, earlier)
    first = fit_examples(space, examples, targets, recipe.layers, recipe.first_penalty)
    yield 0.6

    def mean(planes: Sequence[Singles]) -> Floats:
        sums = [
            np.einsum("kzyx,zyx->k", p, i.weights[0]) for p, i in zip(planes, images, strict=True)
        ]
        return np.sum(sums, axis=0, dtype=float) / sum(float(i.weights.sum()) for i in images)

    def with_earlier(priors: Floats) -> Floats:
        if earlier is None:  # unlike strokes, clusters do not overstate a rare class
            return priors if is_painted else np.full(count, 1 / count)
        known = len(earlier.priors)
        return np.append(share * priors[:known] + (1 - share) * earlier.priors, priors[known:])

    def column(values: Floats) -> Singles:
        return values.astype(np.float32)[:, None, None, None]

    labels, prior = [], column(log_prior(with_earlier(mean([image.shares for image in images]))))
    for tokens, cells, shares, weights, seeds in images:
        scores = _doubled(linear(tokens.rows, *first).T.reshape(count, *tokens.values.shape[:3]))
        nearby = recipe.nearby_tokens * scores + recipe.nearby_filters * shares
        scores = recipe.tokens * scores + local_mean(cells, nearby, weights, fusion.blur)
        scores += recipe.filters * np.log(shares + FLOOR) + recipe.prior * prior
        points = np.array(np.unravel_index(seeds.pixels, cells.valid.shape)).T // cells.size
        scores[seeds.values, *points.T] += _PAINTED
        labels.append(special.softmax(scores, axis=0))
        yield 0.7
    rows = [image.tokens.rows for image in images]
    wanted = [by_token(own).reshape(len(r), -1) for own, r in zip(labels, rows, strict=True)]
    valid = [by_token(image.weights).min(axis=(1, 2)) for image in images]
    if not any(own.any() for own in valid):  # an image smaller than a token
        valid = [by_token(image.weights).max(axis=(1, 2)) for image in images]
    total = sum(float(own.sum()) for own in valid)
    valid = [own * np.float32(share / total) for own in valid]
    if earlier is not None:
        rows.append(earlier.examples[earlier.classes < 0].astype(np.float32))
        wanted.append(_earlier_labels(earlier, rows[-1], count, scope))
        valid.append(np.full(len(rows[-1]), (1 - share) / len(rows[-1]), np.float32))
    weights, bias = _fit_all(space, rows, wanted, valid, recipe.second_penalty)
    yield 0.9
    bias += np.repeat(fusion.prior / fusion.tokens * log_prior(with_earlier(mean(labels))), 4)
    labels = []
    for tokens, cells, shares, own, _ in images:
        scores = fusion.tokens * on_cells(linear(tokens.rows, weights, bias), tokens)
        scores += fusion.nearby_filters * local_mean(cells, shares, own, fusion.blur)
        labels.append(special.softmax(scores + fusion.filters * np.log(shares + FLOOR), axis=0))
    priors = with_earlier(mean(labels)).astype(np.float32)
    classes = targets.argmax(axis=1)
    kept = thinning(classes, max(_KEPT_EXAMPLES // count, 1))
    sample = np.vstack(_drawn(rows, valid, _KEPT_SAMPLE))
    return TokenHead(
        transformer.checksum,
        images[0].tokens.size[-1],
        weights,
        bias,
        priors,
        np.vstack([examples[kept], sample]).astype(np.float16),
        np.append(classes[kept], np.full(len(sample), -1)),
    )


def _drawn(rows: Sequence[Singles], weights: Sequence[Singles], most: int) -> list[Singles]:
    """Evenly spaced rows of each part, as many as its weight asks for."""
    total, parts = sum(float(own.sum()) for own in weights), []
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
    """That of a single image owes nothing to the seeds, and is kept with its tokens."""
    is_kept, tokens = len(images) == 1 and earlier is None, images[0].tokens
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
    """The painted tokens, and each class's share of the seeds in them.

    A class that nobody painted gets the tokens that the filters are surest of.
    """
    count, places, counts = len(images[0].shares), [], []
    for n, (tokens, cells, _, _, seeds) in enumerate(images):
        points = np.array(np.unravel_index(seeds.pixels, cells.valid.shape)).T // tokens.size
        flat = np.ravel_multi_index(tuple(points.T), tokens.values.shape[:3])
        painted, inverse = np.unique(flat, return_inverse=True)
        counts.append(np.bincount(inverse * count + seeds.values, None, len(painted) * count))
        places.append(np.column_stack([np.full(len(painted), n), painted]))
    known = np.empty(0, int) if earlier is None else earlier.classes[earlier.classes >= 0]
    painted = np.concatenate([known, *(image.seeds.values for image in images)])
    for index in np.setdiff1d(np.arange(count), painted):
        for n, image in enumerate(images):
            sure = _surest(by_token(image.shares[[index]] * image.weights).mean(axis=(1, 2)))
            counts.append(np.tile(np.arange(count) == index, len(sure)))
            places.append(np.column_stack([np.full(len(sure), n), sure]))
    shares = np.concatenate(counts).reshape(-1, count).astype(np.float32)
    kept = thinning(shares.argmax(axis=1), max(_MOST_EXAMPLES // count, 4))
    owners, indices = np.vstack(places)[kept].T
    order = np.argsort(owners, kind="stable")
    rows = [image.tokens.rows[indices[owners == n]] for n, image in enumerate(images)]
    shares = shares[kept][order]
    if earlier is not None:
        rows.append(earlier.examples[earlier.classes >= 0].astype(np.float32))
        shares = np.vstack([shares, known[:, None] == np.arange(count)])
    return np.vstack(rows), shares / shares.sum(axis=1, keepdims=True)


def _surest(shares: Singles) -> Indices:
    return np.flatnonzero(shares >= max(0.8 * shares.max(), 0.1))


def _doubled(planes: Singles) -> Singles:
    """From tokens to cells, by Keys' cubic."""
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
    fusion, known = FUSIONS[scope], len(head.priors)
    scores = linear(rows, head.weights, head.bias).reshape(-1, known, 4)
    shares = np.zeros((len(rows), count, 4), np.float32)
    shares[:, :known] = (
        scores - fusion.prior / fusion.tokens * log_prior(head.priors)[:, None]
    ).clip(0)
    return (shares / shares.sum(axis=1, keepdims=True).clip(1e-6)).reshape(len(rows), -1)


def _fit_all(
    space: TokenSpace,
    rows: Sequence[Singles],
    wanted: Sequence[Singles],
    weights: Sequence[Singles],
    penalty: float,
) -> tuple[Singles, Singles]:
    """Ridge regression, rescaled so that on average a class scores 1 in itself and 0 elsewhere.

    Unscaled, a rare class would score too low everywhere.
    """
    parts = [(r, y, w[:, None]) for r, y, w in zip(rows, wanted, weights, strict=True)]
    mean = np.sum([(y * w).sum(axis=0, dtype=float) for _, y, w in parts], axis=0)
    centred = [(r, ((y - mean) * w).astype(np.float32)) for r, y, w in parts]
    covariances = np.sum([moments(*pair) for pair in centred], axis=0)
    found, bias = space.for_tokens(space.regression(covariances, penalty), mean)
    count = len(mean) // 4
    # The mean score of each class (rows) within each class (columns).
    products = np.einsum(
        "ajd,bjd->ab", found.reshape(count, 4, -1), covariances.reshape(count, 4, -1)
    )
    means = mean.reshape(count, 4)
    confusion = (products + np.einsum("aj,bj->ab", means, means)) / (means.sum(axis=1) + 1e-6)
    unmixing = np.linalg.inv(confusion + _DAMPING * np.eye(count))
    weights_of, bias_of = (
        np.einsum("ab,bn->an", unmixing, own.reshape(count, -1))
        .reshape(own.shape)
        .astype(np.float32)
        for own in (found, bias)
    )
    return weights_of, bias_of
