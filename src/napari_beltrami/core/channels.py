"""Which channels an image has, and finding a model's channels among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from .notes import Note


@dataclass(frozen=True)
class Channels:
    """Those at `positions` among a file's `total`. `names` has one for each, or none."""

    names: tuple[str, ...]
    positions: tuple[int, ...]
    total: int
    is_chosen: bool = False  # by the user, whose choice then goes before any name
    are_layer_names: bool = False  # which a file need not share

    @classmethod
    def every(cls, count: int, names: Sequence[str] | None = None) -> "Channels":
        given = [names] if isinstance(names, str) else [] if names is None else list(names)
        is_text = all(isinstance(name, str) and name for name in given)
        if given and not (is_text and len(set(given)) == len(given) == count):
            raise ValueError(
                f"channel_names is {names!r}. Give {count} different names, one for each channel."
            )
        return cls(tuple(map(str, given)), tuple(range(count)), count)

    def taken(self, indices: Sequence[int]) -> "Channels":
        names = tuple(self.names[n] for n in indices) if self.names else ()
        positions = tuple(self.positions[n] for n in indices)
        return replace(self, names=names, positions=positions, is_chosen=True)

    @property
    def titles(self) -> tuple[str, ...]:
        """The names, or else the numbers from 1."""
        return self.names or tuple(str(position + 1) for position in self.positions)

    def _index(self, name: str) -> int | None:
        if name in self.names:
            return self.names.index(name)
        alike = [n for n, own in enumerate(self.names) if own.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else None

    def chosen(self, wanted: Sequence[str | int]) -> tuple[int, ...]:
        """By name, or else by number from 1."""
        numbers, indices = [str(n + 1) for n in range(len(self.positions))], []
        for one in [wanted] if isinstance(wanted, str | Integral) else wanted:
            index = self._index(one) if isinstance(one, str) else None
            if index is None and str(one) not in numbers:
                raise ValueError(
                    f"The image has no channel “{one}”. Choose among {_listed(self.titles)}."
                )
            indices.append(numbers.index(str(one)) if index is None else index)
        if not indices or len(set(indices)) < len(indices):
            raise ValueError(f"The channels are {wanted!r}. Choose some, and each only once.")
        return tuple(indices)

    def find(self, used: "Channels") -> tuple[tuple[int, ...], list[Note]]:
        """The indices of the channels that a model `used`, in its order."""
        count, n_used = len(self.positions), len(used.positions)
        if self.names and used.names and not self.is_chosen:
            found = [index for name in used.names if (index := self._index(name)) is not None]
            if len(set(found)) == n_used:
                return tuple(found), []
            cause = (
                f"The model uses the channels {_listed(used.names)}, but this image has "
                f"{_listed(self.names)}."
            )
            if found or not (self.are_layer_names or used.are_layer_names):
                raise ValueError(Note("channels", cause))
            indices, _ = replace(self, names=()).find(used)
            cause += f" By their order, it takes {_listed([self.names[n] for n in indices])}."
            return indices, [Note("channels", cause)]
        if count == used.total and not self.is_chosen:
            return used.positions, []
        if count == n_used:
            return tuple(range(count)), []
        cause = f"The model was fitted with {used.total} channels, but this image has {count}."
        if self.is_chosen:
            cause = f"The model uses {n_used} channels, but {count} are chosen."
        elif used.total == 1:  # its only channel has no position among several
            raise ValueError(Note("channels", cause))
        elif max(used.positions) < count:
            numbers = ", ".join(str(position + 1) for position in used.positions)
            cause += f" No names tell them apart, so it takes channel {numbers}."
            return used.positions, [Note("channels", cause)]
        raise ValueError(Note("model_mismatch", cause))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"“{name}”" for name in names)
