"""Kernels that score a covariate's candidate pair-copulas from binned sums.

A candidate with curve c adds ``(a + b t) c`` to a fit on 1 and t. Its gain is the second-order
rise in twice the log-likelihood, less its penalties; b stays zero unless it pays for itself.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import inline_part, sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.binning import Bins
from copulareg.boosting.newton.histogram import GT, WT, WTT, G, W
from copulareg.vines.normal_scores.evaluate import class_curve
from copulareg.vines.normal_scores.record import NO_UPPER
from copulareg.vines.normal_scores.shapes import BASES, GAUSSIAN, THRESHOLD

_WIDTHS = (0.08, 0.2, 0.45)
_BAND_WIDTHS = (0.15, 0.35)
_BAND_ENDS = 32
_SHARPEST = 2e-3
# Effects that are still unfitted act as noise, which grows with the gain. So a straight line
# and a constant strength stand unless they are beaten by this share of it.
_CLEAR_LEAD = 0.1


class Totals(NamedTuple):
    """What all candidates for one edge share; t has weighted mean zero."""

    inverse_w: Any
    inverse_wtt: Any
    intercept: Any
    slope: Any
    ridge: Any
    varying_penalty: Any


@inline_part
def _gain(
    totals: Totals, g: Any, gt: Any, w: Any, wt: Any, wtt: Any, v: Any, vt: Any, vtt: Any
) -> tuple[Any, Any]:
    """Gains of a and of b, from sums times the curve (g, w) and times its square (v)."""
    s11 = v - w * w * totals.inverse_w - wt * wt * totals.inverse_wtt
    s12 = vt - w * wt * totals.inverse_w - wt * wtt * totals.inverse_wtt
    s22 = vtt - wt * wt * totals.inverse_w - wtt * wtt * totals.inverse_wtt
    r1 = g - w * totals.intercept - wt * totals.slope
    r2 = gt - wt * totals.intercept - wtt * totals.slope
    inverse = f32(1) / (max(s11, f32(0)) + totals.ridge)
    r2 -= s12 * r1 * inverse
    varying = r2 * r2 / (max(s22 - s12 * s12 * inverse, f32(0)) + totals.ridge)
    constant = r1 * r1 * inverse
    return constant, max(varying - totals.varying_penalty - f32(_CLEAR_LEAD) * constant, f32(0))


@sum_part
def curve_gain(
    totals: Totals, sums: Array, curves: Array, row: int, first: Any, last: Any
) -> tuple[float, bool]:
    """Return the gain of ``curves[row]`` on a range of bins, and whether it should vary."""
    g = gt = w = wt = wtt = v = vt = vtt = f32(0)
    for b in range(first, last):
        c = curves[u64(row), b]
        g, gt = g + sums[G, b] * c, gt + sums[GT, b] * c
        w, wt, wtt = w + sums[W, b] * c, wt + sums[WT, b] * c, wtt + sums[WTT, b] * c
        c *= c
        v, vt, vtt = v + sums[W, b] * c, vt + sums[WT, b] * c, vtt + sums[WTT, b] * c
    constant, varying = _gain(totals, g, gt, w, wt, wtt, v, vt, vtt)
    return np.float64(constant + varying), varying > 0


@sum_part
def best_cut(totals: Totals, sums: Array, first: Any, last: Any, work: Array) -> tuple[float, Any]:
    """Return the largest gain of a sharp threshold, and the bin below it."""
    g = gt = w = wt = wtt = f32(0)
    for b in range(first, last):
        g, gt = g + sums[G, b], gt + sums[GT, b]
        w, wt, wtt = w + sums[W, b], wt + sums[WT, b], wtt + sums[WTT, b]
        work[G, b], work[GT, b], work[W, b], work[WT, b], work[WTT, b] = g, gt, w, wt, wtt
    # The curve is -1/2 below the cut and 1/2 above it.
    g, gt, w, wt, wtt = f32(0.5) * g, f32(0.5) * gt, f32(0.5) * w, f32(0.5) * wt, f32(0.5) * wtt
    for b in range(first, last):
        constant, varying = _gain(
            totals,
            g - work[G, b],
            gt - work[GT, b],
            w - work[W, b],
            wt - work[WT, b],
            wtt - work[WTT, b],
            f32(0.5) * w,
            f32(0.5) * wt,
            f32(0.5) * wtt,
        )
        work[G, b] = constant + varying
    best, below = f32(-1), first
    for b in range(first, last):
        if work[G, b] > best:
            best, below = work[G, b], b
    return np.float64(best), below


@sum_part
def _best_band(totals: Totals, sums: Array, first: Any, last: Any, work: Array) -> tuple[Any, Any]:
    """Return the bins below the two ends of the stretch whose residuals stand out most."""
    residual = weight = f32(0)
    for b in range(first, last):
        residual += sums[G, b] - sums[W, b] * totals.intercept - sums[WT, b] * totals.slope
        weight += sums[W, b]
        work[G, b], work[W, b] = residual, weight
    best, low, high = f32(-1), first, first
    stride = (last - first) // u64(_BAND_ENDS) + u64(1)
    for a in range(first, last, stride):
        for b in range(a + stride, last, stride):
            inside, excess = work[W, b] - work[W, a], work[G, b] - work[G, a]
            variance = inside * (f32(1) - inside * totals.inverse_w) + totals.ridge
            if excess * excess > best * variance:
                best, low, high = excess * excess / variance, a, b
    return low, high


@sum_part
def quick_gain(
    bins: Bins, tuning: Any, totals: Totals, sums: Array, column: int, work: Array
) -> float:
    """Return the gain of the best of a few candidates, by which covariates are screened."""
    first, last, n_shapes = bins.starts[column], bins.starts[column + 1], len(bins.shapes)
    best = curve_gain(totals, sums, bins.curves, 0, first, last)[0]
    if bins.sizes[column] > 2:
        folded = curve_gain(totals, sums, bins.curves, n_shapes - 4, first, last)[0]
        best = max(best, folded - tuning.fold_penalty)
        if bins.shapes[0] == GAUSSIAN:
            cut = best_cut(totals, sums, first, last, work)[0]
            standard = curve_gain(totals, sums, bins.curves, n_shapes, first, last)[0]
            best = max(
                best, cut - tuning.threshold_penalty, standard - bins.margin_penalties[column]
            )
    return best


@sum_part
def best_candidate(
    bins: Bins, tuning: Any, totals: Totals, sums: Array, column: int, work: Array, link: Any
) -> float:
    """Describe in `link` the best pair-copula on offer for one covariate, and return its gain."""
    first, last, size = bins.starts[column], bins.starts[column + 1], bins.sizes[column]
    best, n_shapes, gaussian = -1e30, len(bins.shapes), bins.shapes[0] == GAUSSIAN
    for row in range(n_shapes + gaussian if size > 2 else 1):
        gain, varying = curve_gain(totals, sums, bins.curves, row, first, last)
        if row == n_shapes:
            gain -= bins.margin_penalties[column] - _CLEAR_LEAD * gain
        elif row:
            gain -= tuning.family_penalty if bins.shapes[row] < len(BASES) else tuning.fold_penalty
        if gain > best:
            best, link.b, link.score = gain, varying, 2 * column + row // n_shapes
            link.shape = bins.shapes[row % n_shapes]
    if size <= 2 or not gaussian:
        return best

    centres, final = bins.centres, first + size - u64(2)
    below = min(best_cut(totals, sums, first, last, work)[1], final)
    low, high = _best_band(totals, sums, first, final + u64(1), work)
    n_thresholds = 1 + 3 * len(_WIDTHS)
    for trial in range(n_thresholds + len(_BAND_WIDTHS) * (low < high)):
        at, upper, penalty = below, NO_UPPER, tuning.threshold_penalty
        lower, width = np.float64(bins.cuts[at]), max(bins.gaps[at] / 6, _SHARPEST)
        if trial == 0:
            penalty += tuning.sharp_penalty
        elif trial < n_thresholds:
            width = _WIDTHS[(trial - 1) // 3]
            lower += ((trial - 1) % 3 - 1) * 0.7 * width
        else:
            at, lower, upper = low, np.float64(bins.cuts[low]), np.float64(bins.cuts[high])
            width = (upper - lower) * _BAND_WIDTHS[trial - n_thresholds]
            penalty = tuning.band_penalty
        # The bins must resolve the curve: it jumps between two of them, or rises over several.
        blur = 0.6 * (centres[at + u64(1)] - centres[at] - bins.gaps[at])
        if width < max(blur, bins.gaps[at] / 6) if trial else bins.gaps[at] == 0:
            continue
        for b in range(first, last):
            work[0, b] = class_curve(centres[b], f32(lower), f32(upper), f32(1 / width))
        gain, varying = curve_gain(totals, sums, work, 0, first, last)
        if gain - penalty > best:
            best, link.b, link.score, link.shape = gain - penalty, varying, 2 * column, THRESHOLD
            link.lower, link.upper, link.width = lower, upper, width
    return best
