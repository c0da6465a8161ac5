"""Naming axes with letters, and the one guess at those that a file or a layer leaves unnamed."""

from collections.abc import Collection, Sequence
from numbers import Integral
from typing import Any

ORDER = "TZYXC"
# An unnamed axis this short holds channels; a longer one holds slices or frames.
MOST_GUESSED_CHANNELS = 4
# So does a last axis this many times shorter than the two before it.
_NARROW = 4


def check_axes(axes: str) -> str:
    letters = axes.upper()
    if len(set(letters)) < len(letters) or not {"Y", "X"} <= set(letters) <= set(ORDER):
        raise ValueError(
            f"The axes are given as {axes!r}. Use Y and X, and any of T (time), Z (depth) and "
            "C (channels), each once and in the order of the file, such as ZCYX."
        )
    return letters


def checked_channel_axis(channel_axis: Any, shape: tuple[int, ...]) -> int:
    if not isinstance(channel_axis, Integral) or not -len(shape) <= int(channel_axis) < len(shape):
        raise ValueError(
            f"channel_axis is {channel_axis!r}, but the image has the shape {shape}. "
            "Give the number of one of its axes, or None."
        )
    return int(channel_axis) % len(shape)


def axes_around(channel_axis: int | None, shape: tuple[int, ...]) -> str:
    """The axes as `segment` takes them: all but the channels are space."""
    axes = list("TZYX"[(channel_axis is not None) - len(shape) :])
    if channel_axis is not None:
        axes.insert(checked_channel_axis(channel_axis, shape), "C")
    return "".join(axes)


def guess_axes(shape: Sequence[int], known: str, not_channels: Collection[int] = ()) -> str:
    """Replace each ? in `known` by a letter. Only T may come to stand twice."""
    axes = list(known)

    def name(letter: str, candidates: list[int]) -> None:
        """The last candidate that is still unnamed gets the letter, unless an axis has it."""
        free = [
            n for n in candidates if axes[n] == "?" and (letter != "C" or n not in not_channels)
        ]
        if free and letter not in axes:
            axes[free[-1]] = letter

    every = list(range(len(shape)))
    real = [n for n in every if shape[n] > 1]
    short = [n for n in real if shape[n] <= MOST_GUESSED_CHANNELS]
    if known.endswith("???"):
        is_short = shape[-1] <= MOST_GUESSED_CHANNELS < shape[-3]
        if is_short or _NARROW * shape[-1] < min(shape[-3:-1]):
            name("C", every[-1:])
    name("X", every)
    name("Y", every)
    name("C", sorted(short, key=lambda n: -shape[n]))
    for letter in "ZTC":
        name(letter, real)
    return "".join(axes).replace("?", "T")
