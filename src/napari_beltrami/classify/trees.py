"""Extremely randomised trees that vote on a sample of pixels and are not kept.

scikit-learn's take five times as long (benchmarks/libraries.py).
"""

import numpy as np

from ..core.arrays import Floats, Indices, Singles
from ..core.runtime import kernel


@kernel
def _next(key: int) -> int:
    key = (key ^ key >> 29) * 0x3C79AC492BA7B653 + 0x1C69B3F74AC4AE35
    return (key ^ key >> 32) * 0x1C69B3F74AC4AE35 & 0x3FFFFFFFFFFFFFFF


@kernel
def _best_cut(
    examples: Singles,
    classes: Indices,
    members: Indices,
    totals: Floats,
    n_tries: int,
    key: int,
) -> tuple[int, float]:
    """The purest of `n_tries` random cuts, or feature −1 if none splits the members."""
    best, best_feature, best_cut = 0.0, -1, 0.0
    below = np.empty_like(totals)
    for _ in range(n_tries):
        key = _next(key)
        feature = (key >> 40) % len(examples)
        values = examples[feature]
        low = high = values[members[0]]
        for i in members:
            low, high = min(low, values[i]), max(high, values[i])
        cut = low + (key >> 16 & 0xFFFFFF) / 0x1000000 * (high - low)
        below[:] = 0
        for i in members:
            below[classes[i]] += values[i] <= cut
        n_below, left, right = 0.0, 0.0, 0.0
        for c in range(len(totals)):
            n_below += below[c]
            left += below[c] ** 2
            right += (totals[c] - below[c]) ** 2
        if 0 < n_below < len(members):
            purity = left / n_below + right / (len(members) - n_below)
            if purity > best:
                best, best_feature, best_cut = purity, feature, cut
    return best_feature, best_cut


@kernel
def _split(values: Singles, cut: float, members: Indices) -> int:
    """Move the members at or below the cut to the front, and count them."""
    count = 0
    for position in range(len(members)):
        member = members[position]
        members[position] = members[count]
        members[count] = member
        count += values[member] <= cut
    return count


@kernel
def add_tree_votes(
    examples: Singles,
    classes: Indices,
    members: Indices,
    queries: Singles,
    n_tries: int,
    smallest_split: int,
    key: int,
    votes: Singles,
) -> None:
    """Grow a tree on the `members` of `examples`; add each query's class shares to `votes`."""
    asked = np.arange(queries.shape[1])
    totals = np.empty(len(votes))
    pending = [(0, len(members), 0, len(asked), key)]
    while pending:
        first, last, first_asked, last_asked, key = pending.pop()
        group, questions = members[first:last], asked[first_asked:last_asked]
        totals[:] = 0
        for i in group:
            totals[classes[i]] += 1
        feature, cut = -1, 0.0
        if (
            len(questions)
            and smallest_split <= len(group)
            and totals[classes[group[0]]] < len(group)
        ):
            feature, cut = _best_cut(examples, classes, group, totals, n_tries, key)
        if feature < 0:
            for c in range(len(votes)):
                if totals[c]:
                    for i in questions:
                        votes[c, i] += totals[c] / len(group)
            continue
        middle = first + _split(examples[feature], cut, group)
        middle_asked = first_asked + _split(queries[feature], cut, questions)
        pending.append((first, middle, first_asked, middle_asked, _next(key + 1)))
        pending.append((middle, last, middle_asked, last_asked, _next(key + 2)))
