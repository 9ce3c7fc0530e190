"""Resamples of the training rows, each told as new frequency weights."""

from dataclasses import dataclass, replace

import numpy as np

from copulareg._typing import Array
from copulareg.sample import Sample

_MAX_DRAWS = 200


@dataclass(frozen=True)
class Resampler:
    """Draws rows, or whole groups of rows. A draw depends on its number and the seed alone.

    Attributes
    ----------
    groups : ndarray of int or None
        Each row's group, numbered from 0.
    """

    sample: Sample
    groups: Array | None
    seed: int

    def with_replacement(self, number: int) -> Array:
        """Return the frequency weights of a bootstrap resample."""
        return self._draw(number, halve=False)

    def half(self, number: int) -> Array:
        """Return the frequency weights of a random half."""
        return self._draw(number, halve=True)

    def weighted(self, frequencies: Array) -> Sample:
        """Return the rows that were drawn, with their new frequencies."""
        return replace(self.sample, freq_weights=frequencies).take(np.flatnonzero(frequencies))

    def _draw(self, number: int, halve: bool) -> Array:
        rng = np.random.default_rng([self.seed, number, len(self.sample)])
        for _ in range(_MAX_DRAWS):
            frequencies = self._frequencies(rng, halve)
            y = self.sample.y[frequencies > 0]
            if len(y) and y.min() < y.max():
                return frequencies
        raise ValueError(
            "The response is constant in nearly every resample, so no model can be refitted: "
            "there are too few rows or groups to resample."
        )

    def _frequencies(self, rng: np.random.Generator, halve: bool) -> Array:
        own = self.sample.freq_weights
        if self.groups is None and (own > 1).any() and (own == np.round(own)).all():
            # A row of frequency k stands for k observations, each drawn on its own.
            if halve:
                return rng.binomial(own.astype(np.int64), 0.5).astype(float)
            return rng.multinomial(int(own.sum()), own / own.sum()).astype(float)
        units = np.arange(len(own)) if self.groups is None else self.groups
        n_units = int(units.max()) + 1
        if halve:
            return own * (rng.permutation(n_units) < n_units // 2)[units]
        return own * np.bincount(rng.integers(n_units, size=n_units), minlength=n_units)[units]
