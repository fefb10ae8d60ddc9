"""Flavin's estimators of the variance of the long rate, V, and of the perfect-foresight rate, V*.

Each is the sum of squares of a linear map of the rates. The maps act on rows, so the same code serves a
user's data, simulated paths, and the AR(1) process's square root, from which the exact laws follow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mcengine.arrays import Floats

ESTIMATORS = ("known-mean", "sample-mean", "own-mean", "terminal-value", "spectral")
PREWHITENING = 0.85
WINDOW = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1])


def perfect_foresight(short: Floats, term: int, discount: float = 0.0) -> Floats:
    """The mean of each `term` consecutive short rates along the last axis, discounted by 1 / (1 + discount)."""
    if discount:
        weights = (1 + discount) ** -np.arange(term, dtype=float)
        return np.asarray(np.lib.stride_tricks.sliding_window_view(short, term, axis=-1) @ weights / weights.sum())
    totals = np.cumsum(short, axis=-1)
    first_sum = totals[..., term - 1 : term]
    later_sums = totals[..., term:] - totals[..., :-term]
    return np.asarray(np.concatenate((first_sum, later_sums), axis=-1) / term)


def _centred(rows: Floats) -> Floats:
    return np.asarray(rows - rows.mean(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Estimator:
    """Rates have T + term - 1 columns, and for "known-mean" are measured from their true mean."""

    name: str
    term: int
    observations: int
    smooth_zero: bool = False  # whether the spectral window treats frequency zero like the others

    def variances(self, short: Floats, long: Floats) -> tuple[float, float]:
        """V and V* of one sample."""
        return float(np.sum(self.long(long[None]) ** 2)), float(np.sum(self.foresight(short[None]) ** 2))

    def long(self, rates: Floats) -> Floats:
        """Rows whose sums of squares are V."""
        size = self.observations
        if self.name == "spectral":
            return self._spectrum(rates, np.ones(size))
        return (rates[:, :size] if self.name == "known-mean" else _centred(rates[:, :size])) / size**0.5

    def foresight(self, short: Floats) -> Floats:
        """Rows whose sums of squares are V*."""
        term = self.term
        size = self.observations
        if self.name == "spectral":
            angles = np.pi * np.arange(1, size) / size
            return self._spectrum(short, np.r_[1, (np.sin(term * angles) / (term * np.sin(angles))) ** 2])
        if self.name == "terminal-value":
            return _centred(self._from_terminal_value(short[:, :size])) / size**0.5
        rates = perfect_foresight(_centred(short) if self.name == "sample-mean" else short, term)
        return (_centred(rates) if self.name == "own-mean" else rates) / size**0.5

    def _from_terminal_value(self, short: Floats) -> Floats:
        """Shiller's recursion, where the sample does not hold all of a date's future."""
        term = self.term
        size = self.observations
        rates = np.empty_like(short)
        rates[:, -1] = short.mean(axis=1)
        for t in range(size - 2, max(size - term, -1), -1):
            rates[:, t] = ((term - 1) * rates[:, t + 1] + short[:, t]) / term
        if size >= term:
            rates[:, : size - term + 1] = perfect_foresight(short, term)
        return rates

    def _spectrum(self, rates: Floats, gain: Floats) -> Floats:
        """By default frequency zero is unsmoothed and out of its neighbours' windows: chosen to match the paper."""
        size = self.observations
        levels = _centred(rates[:, : self.observations + 1])
        trend = _centred(np.arange(size + 1.0))
        levels = levels - np.outer(levels @ trend, trend) / (trend @ trend)
        ordinates = np.fft.fft(levels[:, 1:] - PREWHITENING * levels[:, :-1]) / size
        offsets = np.arange(len(WINDOW)) - len(WINDOW) // 2
        windows = linalg.circulant(np.bincount(offsets % size, weights=WINDOW, minlength=size))
        if not self.smooth_zero:
            windows[0, 1:] = windows[1:, 0] = 0
        recolour = gain / (1 - 2 * PREWHITENING * np.cos(2 * np.pi * np.arange(size) / size) + PREWHITENING**2)
        # The weights are symmetric in frequency, so real plus imaginary part has the same sum of squares.
        return np.asarray((ordinates.real + ordinates.imag) * np.sqrt(recolour / windows.sum(axis=1) @ windows))
