"""The fast ground-state solver: damped, projected Newton steps by conjugate gradients.

With q = 2 and gentle slopes the energy is quadratic and one step solves it. The graph is used only
through Laplacian products.
"""

from collections.abc import Generator

import numpy as np

from ..core.arrays import Flags, Floats
from .conjugate_gradients import Stop, System, minimise_quadratic
from .energy import Energy, row_dots
from .surface import Surface, expand, measure

_MAX_STEPS = 2000
_MAX_HALVINGS = 12
# A step that will be followed by others is solved until this share of its gain remains.
_STEP_SHARE = 0.02
# The squared relative residual bounds the relative excess energy, loosely by about this factor.
_RESIDUAL_SLACK = 1e4
# For q = 1, a ridge of this share of the lowest curvature keeps steps finite on separate pieces.
_RIDGE = 1e-3
_LEAST_DAMPING = 1e-8
_ROUNDING = 1e-13


class Newton:
    """Lowers the energy of each row of `values`, keeping its sum."""

    default_tolerance = 1e-9

    def __init__(self, energy: Energy, values: Floats) -> None:
        self._energy = energy
        self._surface: Surface | None = None
        self._damping = np.ones(len(values))
        self.values = values
        self.areas = np.zeros(len(values))

    def restart(self, values: Floats) -> None:
        self.values, self._surface = values, None

    def solve(
        self, outside: Flags, held: Flags | None, tolerance: float
    ) -> Generator[None, None, bool]:
        """Step until the next step promises at most `tolerance` times the energy."""
        energy = self._energy
        if self._surface is None:
            self._surface = yield from measure(energy, self.values, exact=False)
            self.areas = self._surface.areas
        pending = np.ones(len(self.values), dtype=bool)
        for _ in range(_MAX_STEPS + self.values.shape[1]):
            before = self.areas + energy.penalties(self.values, outside)
            pending &= before > 0
            if not pending.any():
                return True
            quadratic = energy.q == 2 and self._surface.cosines is None
            steps, promised, solved = yield from self._find_steps(
                self._surface, outside, held, before * pending, tolerance, quadratic
            )
            self._surface, lengths = yield from self._search(
                self._surface, steps, outside, held, before
            )
            self.values, self.areas = self._surface.values, self._surface.areas
            cosines = self._surface.cosines
            if quadratic and cosines is None:
                return bool(solved.all())
            gained = before - self.areas - energy.penalties(self.values, outside)
            # Damping can overstate the curvature, and so understate the gain, by this factor.
            trust = 1.0 if cosines is None else np.maximum(self._damping, cosines.min(axis=1) ** 2)
            pending &= np.maximum(promised, gained) > tolerance * trust * before
            # When even the safe step gains nothing, the rest is rounding error.
            pending &= (gained > _ROUNDING * before) | ((self._damping < 1) & (lengths < 1))
            if cosines is not None:
                factors = np.where(lengths == 1, 0.25, 2 / np.maximum(lengths, 1e-3))
                factors[(trust > 0.5) & (lengths == 1) & (cosines.min(axis=1) > 0.7)] = 1
                adapted = np.clip(self._damping * factors, _LEAST_DAMPING, 1)
                self._damping = np.where(pending, adapted, 1)
        return not pending.any()

    def _find_steps(
        self,
        surface: Surface,
        outside: Flags,
        held: Flags | None,
        energies: Floats,
        tolerance: float,
        quadratic: bool,
    ) -> Generator[None, None, tuple[Floats, Floats, Flags]]:
        """Minimise the expansion over the vertices free to move, in rows with an energy above 0."""
        energy, values = self._energy, surface.values
        scale, penalty = 2 * energy.beta**2, energy.alpha if energy.q == 2 else 0.0
        expansion = yield from expand(energy, surface, self._damping)
        residual = np.where(outside, -energy.alpha, 0.0)
        if energy.q == 2:
            residual *= values
        residual -= scale * expansion.gradient
        masses = values.sum(axis=1, where=True if held is None else ~held)
        moving = (energies > 0) & (masses > 0)
        masses[~moving] = 1
        # The multiplier of the mass constraint.
        multipliers = -row_dots(residual, values) / masses
        residual += multipliers[:, None]
        ridge = np.zeros(len(values))
        if energy.q == 1:
            ridge = _RIDGE * energies / (masses * values.max(axis=1))
        inverse = np.where(outside, penalty, 0.0)
        inverse += scale * expansion.diagonal
        inverse += ridge[:, None]
        inverse[~moving] = 0
        np.divide(1, inverse, out=inverse, where=inverse > np.finfo(float).tiny)
        if held is not None:
            inverse[held] = 0
        yield
        if energy.q == 1:
            grounded = values + inverse * residual <= 0
            inverse[grounded] = 0
            landing = -row_dots(residual, values * grounded)
        system = System(expansion.product, scale, ridge, penalty, outside, inverse, expansion.local)
        stop = Stop(
            share=0.0 if quadratic else _STEP_SHARE,
            tolerance=tolerance * self._damping,
            energies=energies,
            residual=_RESIDUAL_SLACK * tolerance * multipliers**2,
        )
        steps, promised, solved = yield from minimise_quadratic(system, residual, stop)
        if energy.q == 1:
            steps -= values * grounded
            promised += landing
        return steps, promised, solved

    def _search(
        self, surface: Surface, steps: Floats, outside: Flags, held: Flags | None, before: Floats
    ) -> Generator[None, None, tuple[Surface, Floats]]:
        """Halve each row's step until its energy does not rise; returns the lengths taken."""
        energy, values = self._energy, surface.values
        movable = True if held is None else ~held
        masses = values.sum(axis=1, where=movable)
        lengths = np.ones(len(values))
        # Once exact, always exact: the quadratic limit lies above the energy.
        exact = surface.cosines is not None
        for halvings in range(_MAX_HALVINGS + 2):
            trial = lengths[:, None] * steps
            trial += values
            np.maximum(trial, 0, out=trial)
            sums = trial.sum(axis=1, where=movable)
            factors = np.divide(masses, sums, out=np.ones_like(sums), where=sums > 0)
            np.multiply(trial, factors[:, None], out=trial, where=movable)
            surface = yield from measure(energy, trial, exact)
            after = surface.areas + energy.penalties(trial, outside)
            risen = ~(after <= before * (1 + _ROUNDING)) & (lengths > 0)
            if not risen.any():
                break
            lengths[risen] *= 0.5 if halvings < _MAX_HALVINGS else 0
        return surface, lengths
