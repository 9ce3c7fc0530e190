"""A word for an effect's shape: the simplest that its curve does not contradict."""

import numpy as np
from scipy.optimize import isotonic_regression

from copulareg._typing import Array
from copulareg.inference.effects.axes import Axis

# Shares of a curve's variance that a shape may miss: always, within noise, and as a last resort.
_CLOSE, _LOOSE, _ROUGHLY = 0.03, 0.08, 0.15
_NOISE = 8.0  # a chi-square that the wiggles of a fitted curve seldom pass


def curve_shape(axis: Axis, curve: Array, information: float) -> str:
    """Name a curve. `information` turns a variance on the link scale into a chi-square."""
    size = len(axis.knots)
    mass, values = axis.mass[:size] + 1e-12, curve[:size]
    values = values - np.average(values, weights=mass)
    variance = mass @ values**2
    if not curve.any():
        return "flat"
    if variance < 0.2 * (axis.mass @ curve**2):
        return "missing or not"
    if not axis.ordered:
        return "levels"
    allowed = np.clip(_NOISE / information / variance, _CLOSE, _LOOSE) * variance
    rising, falling = (_monotone_error(sign * values, mass) for sign in (1, -1))
    direction = "rising" if rising < falling else "falling"
    if size == 2:
        return direction
    line = (axis.knots - np.average(axis.knots, weights=mass)) / np.ptp(axis.knots)
    off_line = variance - (mass @ (line * values)) ** 2 / (mass @ line**2)
    below, sums = np.cumsum(mass)[:-1], np.cumsum(mass * values)[:-1]
    off_step = variance - np.max(sums**2 * mass.sum() / (below * (mass.sum() - below)))
    if (
        off_step < min(_LOOSE * variance, off_line / 3)
        and (off_line - off_step) * information > _NOISE
    ):
        return "step"
    if off_line < allowed:
        return "linear"
    off_monotone = min(rising, falling)
    if off_monotone < allowed:
        # A turn among few rows adds little to the variance, but a reader of the curve sees it.
        low, high = np.searchsorted(axis.knots, axis.quantiles([0.01, 0.99]))
        drawn = values[low : high + 1] * (1 if rising < falling else -1)
        setback = np.max(np.maximum.accumulate(drawn) - drawn)
        return direction if setback <= np.ptp(drawn) / 4 else f"mostly {direction}"
    for name, sign in (("U-shaped", 1), ("inverted U", -1)):
        if _is_valley(sign * values, mass, min(_ROUGHLY * variance, off_monotone / 3)):
            return name
    return f"mostly {direction}" if off_monotone < 2 * _ROUGHLY * variance else "wavy"


def _monotone_error(values: Array, mass: Array) -> float:
    return float(mass @ (values - isotonic_regression(values, weights=mass).x) ** 2)


def _is_valley(values: Array, mass: Array, allowed: float) -> bool:
    """Tell whether the curve falls and then rises, with two arms of comparable height."""
    turn = int(np.argmin(values[1:-1])) + 1
    left = isotonic_regression(values[:turn], weights=mass[:turn], increasing=False).x
    fitted = np.append(left, isotonic_regression(values[turn:], weights=mass[turn:]).x)
    ends = np.searchsorted(np.cumsum(mass), np.array([0.03, 0.97]) * mass.sum())
    lower, higher = np.sort(fitted[ends] - fitted.min())
    return bool(mass @ (values - fitted) ** 2 < allowed and lower > higher / 3)
