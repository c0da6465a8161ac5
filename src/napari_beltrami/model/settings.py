"""Every choice that a segmentation takes, defined once."""

import math
import os
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

from ..core.checks import check_choice

_PRESETS: dict[str, dict[str, Any]] = {
    # Later rounds let weak borders creep, and gain nothing on average.
    "auto": {"p": 0.999, "epsilon": 1.0, "lam": 1.0, "partners": 16, "alpha": 0.025, "max_iter": 8},
    "paper": {
        "p": 1e-4,
        "epsilon": 0.01,
        "lam": 15.0,
        "partners": 80,
        "alpha": 0.1,
        "max_iter": 20,
    },
}
_CHOICES: dict[str, tuple[Any, ...]] = {
    "scope": ("similar", "painted"),
    "preset": tuple(_PRESETS),
    "intensities": ("relative", "absolute"),
    "q": (1, 2),
    "solver": ("auto", "primal-dual"),
}
# The graph is held in single precision, which these limits keep finite.
_LIMITS: dict[str, tuple[type, float, float]] = {
    "n_components": (int, 1, math.inf),
    "smoothness": (float, 0.1, 10),
    "p": (float, 1e-9, 1),
    "epsilon": (float, 1e-6, 1e6),
    "lam": (float, 0, 1e6),
    "partners": (int, 0, 1024),
    "alpha": (float, 1e-6, 1e6),
    "beta": (float, 0, 1e4),
    "max_iter": (int, 1, math.inf),
    "random_state": (int, 0, math.inf),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`segment` describes the fields. None stands for the preset's value."""

    n_components: int | None = None
    scope: Literal["similar", "painted"] = "similar"
    preset: Literal["auto", "paper"] = "auto"
    smoothness: float = 1.0
    p: float | None = None
    epsilon: float | None = None
    lam: float | None = None
    partners: int | None = None
    alpha: float | None = None
    beta: float | None = None
    q: int = 2
    solver: Literal["auto", "primal-dual"] = "auto"
    max_iter: int | None = None
    random_state: int = 0
    intensities: Literal["relative", "absolute"] = "relative"
    pretrained: bool | str = False  # or the folder of the weights

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(name, value := getattr(self, name), choices)
            object.__setattr__(self, name, choices[choices.index(value)])
        for name in _LIMITS:
            value = getattr(self, name)
            if value is not None or getattr(Settings, name) is not None:
                object.__setattr__(self, name, checked_number(name, value, name))
        if isinstance(self.pretrained, str | os.PathLike) and self.pretrained:
            object.__setattr__(
                self, "pretrained", str(Path(self.pretrained).expanduser().absolute())
            )
        elif self.pretrained in (False, True):
            object.__setattr__(self, "pretrained", bool(self.pretrained))
        else:
            raise ValueError(
                f"pretrained is {self.pretrained!r}. Give True, False or the weights' folder."
            )
        if self.pretrained and self.preset == "paper":
            raise ValueError(
                "The preset 'paper' works on raw pixel values. Choose the preset 'auto', "
                "or do without pretrained features."
            )

    def stored(self) -> dict[str, Any]:
        """For files and checksums. Where the weights lie is no part of a result."""
        entries = asdict(self)
        del entries["pretrained"]
        return entries | ({"pretrained": True} if self.pretrained else {})

    def resolved(self) -> "Settings":
        """With the preset's values in place of None."""
        preset = {"beta": 0.0, **_PRESETS[self.preset]}
        return replace(self, **{n: v for n, v in preset.items() if getattr(self, n) is None})

    def has_graph_of(self, other: "Settings") -> bool:
        """Whether landmarks found with the other settings hold with these."""
        return replace(self, intensities=other.intensities).stored() == other.stored()

    @property
    def is_quick(self) -> bool:
        """Whether all its learners are. A slow one fills all cores for seconds."""
        return not self.pretrained

    def quick(self) -> "Settings":
        """With only the quick learners."""
        return replace(self, pretrained=False)

    @property
    def can_be_tiled(self) -> bool:
        """Whether a model's landmarks can stand in for the rest of the image."""
        return self.scope == "similar" and self.suits_sor

    @property
    def suits_sor(self) -> bool:
        """Whether over-relaxation on a graph with landmarks can find the ground states."""
        plain = (self.preset, self.q, self.solver) == ("auto", 2, "auto")
        return plain and self.partners != 0


def checked_number(name: str, value: Any, shown_name: str) -> Any:
    kind, low, high = _LIMITS[name]
    is_number = isinstance(value, Integral if kind is int else Real)
    if not is_number or isinstance(value, bool) or not low <= value <= high:
        wanted = "a whole number" if kind is int else "a number"
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{shown_name} is {value!r}. Give {wanted} {span}.")
    return kind(value)
