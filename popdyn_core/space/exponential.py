"""The fast step: split the fields into waves, each of which diffuses by an exact exponential.

The reactions are added to fourth order by Krogstad's exponential Runge-Kutta method.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from popdyn_core.space.grid import Grid
from popdyn_core.space.stepping import Trial, per_variable, rms


class ExponentialStep:
    def __init__(self, grid: Grid, diffusion: np.ndarray) -> None:
        self._grid = grid
        self._axes = tuple(range(1, grid.ndim + 1))
        curvature = _curvatures(grid)
        self._decay = diffusion.reshape(-1, *[1] * grid.ndim) * curvature
        self._step = math.nan
        self._weights: tuple[np.ndarray, ...] = ()
        self._known: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def __call__(
        self, fields: np.ndarray, step: float, react: Callable[[np.ndarray], np.ndarray]
    ) -> Trial:
        if not math.isclose(step, self._step, rel_tol=1e-11):
            self._step, self._weights = step, _weights(step, -step * self._decay)
        half, half_bend, whole, whole_bend, middle, last = self._weights

        def reaction_at(waves: np.ndarray) -> np.ndarray:
            return self._to_waves(react(self._to_fields(waves)))

        # The last try has already transformed both its start and its result.
        start = next((known for known in self._known if known[0] is fields), None)
        start = start or (fields, self._to_waves(fields.copy()), self._to_waves(react(fields)))
        _, waves, first = start

        rate = first - self._decay * waves
        midway, across = waves + half * rate, waves + whole * rate
        second = reaction_at(midway) - first
        third = reaction_at(midway + half_bend * second) - first
        fourth = reaction_at(across + whole_bend * third) - first
        new_waves = across + middle * (second + third) + last * fourth
        new = self._to_fields(new_waves.copy())
        fifth = self._to_waves(react(new))
        self._known = [start, (new, new_waves, fifth)]

        # With the fifth rate in place of the fourth, the method is of third order.
        error = (last * (fifth - first - fourth)).reshape(len(fields), -1)
        mean_error = error[:, 0] / math.sqrt(error.shape[1])
        error[:, 0] = 0
        return Trial(new, mean_error, rms(error))

    def _to_waves(self, fields: np.ndarray) -> np.ndarray:
        """Overwrites `fields`. A level is taken out first, so that flat stays exactly flat."""
        corner: Any = (slice(None), *[0] * self._grid.ndim)
        level = fields[corner].copy()
        fields -= per_variable(level, fields)
        waves = self._transform(fields, inverse=False)
        waves[corner] += level * math.sqrt(fields[0].size)
        return waves

    def _to_fields(self, waves: np.ndarray) -> np.ndarray:
        return self._transform(waves, inverse=True)

    def _transform(self, values: np.ndarray, inverse: bool) -> np.ndarray:
        from scipy import fft

        if self._grid.periodic:
            # Hartley's transform is Fourier's in real numbers, and is its own inverse.
            spectrum = fft.fftn(values, axes=self._axes, norm="ortho")
            return spectrum.real - spectrum.imag
        cosines = fft.idctn if inverse else fft.dctn
        return cosines(values, axes=self._axes, norm="ortho", overwrite_x=not inverse)


def _curvatures(grid: Grid) -> np.ndarray:
    """What k² becomes for each wave when second differences stand in for the Laplacian."""
    turn = np.pi if grid.periodic else np.pi / 2
    per_axis = [
        (2 / width * np.sin(turn * np.arange(n) / n)) ** 2
        for n, width in zip(grid.cells, grid.spacing)
    ]
    return per_axis[0] if grid.ndim == 1 else np.add.outer(*per_axis)


def _weights(step: float, z: np.ndarray) -> tuple[np.ndarray, ...]:
    half1, half2, _ = _phi(z / 2)
    phi1, phi2, phi3 = _phi(z)
    weights = half1 / 2, half2, phi1, 2 * phi2, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2
    return tuple(step * weight for weight in weights)


def _phi(z: np.ndarray) -> tuple[Any, ...]:
    """(eᶻ - 1)/z, and the next two functions made by dropping a term and dividing by z."""
    phi1 = np.expm1(z) / z
    phi2 = (phi1 - 1) / z
    phi3 = (phi2 - 1 / 2) / z
    # Near zero those differences cancel, so use the series.
    near = z > -0.02
    small = z[near]
    phi3[near] = series = 1 / 6 + small * (1 / 24 + small * (1 / 120 + small / 720))
    phi2[near] = series = 1 / 2 + small * series
    phi1[near] = 1 + small * series
    return phi1, phi2, phi3
