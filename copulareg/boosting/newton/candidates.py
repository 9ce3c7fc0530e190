"""Kernels that weigh a covariate's candidate pair-copulas from binned sums.

A candidate with curve c adds ``(a + b t) c`` to a fit on 1 and t. Its gain is the second-order
rise in twice the log-likelihood, less its penalties; b stays zero unless it pays for itself.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import inline_part, sum_part
from copulareg._typing import Array
from copulareg.boosting.constraints import (
    MAY_BAND,
    MAY_FALL,
    MAY_JOIN,
    MAY_RISE,
    MAY_THRESHOLD,
    MAY_VARY,
)
from copulareg.boosting.newton.binning import NEVER, SIMPLEST, Bins
from copulareg.boosting.newton.histogram import GT, WT, WTT, G, W
from copulareg.boosting.tuning import (
    BAND_ENDS,
    BAND_WIDTHS,
    CLEAR_LEAD,
    MONOTONE_MARGIN,
    RESOLVED_WIDTH,
    SHARPEST_WIDTH,
    THRESHOLD_SHIFTS,
    THRESHOLD_WIDTHS,
    WIDTHS_PER_GAP,
)
from copulareg.vines.normal_scores.evaluate import class_curve
from copulareg.vines.normal_scores.record import NO_UPPER
from copulareg.vines.normal_scores.shapes import GAUSSIAN, THRESHOLD

# The trials of a latent class, in order: the sharp threshold, the soft ones, the bands.
_SHARP = 0
_SOFT = tuple((width, shift * width) for width in THRESHOLD_WIDTHS for shift in THRESHOLD_SHIFTS)
_FIRST_SOFT, _FIRST_BAND = 1, 1 + len(_SOFT)
_TRIAL_CURVE = 0  # the row of `work` that holds a trial's curve


class Totals(NamedTuple):
    """What all candidates for one edge share; t has weighted mean zero."""

    inverse_w: Any
    inverse_wtt: Any
    intercept: Any
    slope: Any
    ridge: Any
    varying_penalty: Any
    sign: Any  # that a covariate's own coefficient must have, if not zero


@inline_part
def _within(totals: Totals, forms: int) -> Totals:
    """Put a varying edge out of reach, unless `forms` allows one, and note their direction."""
    penalty = totals.varying_penalty if forms & MAY_VARY else f32(NEVER)
    sign = f32(forms & MAY_FALL == 0) - f32(forms & MAY_RISE == 0)
    return Totals(
        totals.inverse_w,
        totals.inverse_wtt,
        totals.intercept,
        totals.slope,
        totals.ridge,
        penalty,
        sign,
    )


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
    s22 = max(s22 - s12 * s12 * inverse, f32(0)) + totals.ridge
    b = r2 / s22
    constant, varying = r1 * r1 * inverse, b * r2
    if totals.sign:  # a has that sign, and b cannot outweigh it
        r1, margin = totals.sign * r1, f32(MONOTONE_MARGIN)
        constant = constant if r1 > 0 else f32(0)
        if abs(b) > margin * r1 * inverse:
            pull = max(r1 + margin * abs(r2), f32(0))
            varying = pull * pull * inverse / (f32(1) + margin * margin * s22 * inverse) - constant
    return constant, max(varying - totals.varying_penalty - f32(CLEAR_LEAD) * constant, f32(0))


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
def best_level(
    totals: Totals, forms: int, sums: Array, first: Any, last: Any, work: Array
) -> tuple[float, Any, bool]:
    """Return the largest gain of one level against the rest, its bin, and whether it varies."""
    totals = _within(totals, forms)
    for b in range(first, last):
        w, wt, wtt = sums[W, b], sums[WT, b], sums[WTT, b]
        constant, varying = _gain(totals, sums[G, b], sums[GT, b], w, wt, wtt, w, wt, wtt)
        work[G, b], work[W, b] = constant + varying, varying
    best = first
    for b in range(first, last):
        best = b if work[G, b] > work[G, best] else best
    return np.float64(work[G, best]), best, work[W, best] > 0


@sum_part
def _best_band(totals: Totals, sums: Array, first: Any, last: Any, work: Array) -> tuple[Any, Any]:
    """Return the bins below the two ends of the stretch whose residuals stand out most."""
    residual = weight = f32(0)
    for b in range(first, last):
        residual += sums[G, b] - sums[W, b] * totals.intercept - sums[WT, b] * totals.slope
        weight += sums[W, b]
        work[G, b], work[W, b] = residual, weight
    best, low, high = f32(-1), first, first
    stride = (last - first) // u64(BAND_ENDS) + u64(1)
    for a in range(first, last, stride):
        for b in range(a + stride, last, stride):
            inside, excess = work[W, b] - work[W, a], work[G, b] - work[G, a]
            variance = inside * (f32(1) - inside * totals.inverse_w) + totals.ridge
            if excess * excess > best * variance:
                best, low, high = excess * excess / variance, a, b
    return low, high


@sum_part
def quick_gain(
    bins: Bins, tuning: Any, totals: Totals, sums: Array, column: int, forms: int, work: Array
) -> float:
    """Return the gain of the best of a few candidates, by which covariates are screened."""
    first, last, bends = bins.starts[column], bins.starts[column + 1], bins.sizes[column] > 2
    totals, row = _within(totals, forms), bins.offers[SIMPLEST].next_to_screen
    best = curve_gain(totals, sums, bins.curves, SIMPLEST, first, last)[0]
    while bends and row:
        offer = bins.offers[row]
        if offer.form & forms:
            gain = curve_gain(totals, sums, bins.curves, row, first, last)[0]
            line_penalty = bins.margin_penalties[column]
            best = max(
                best, gain - (line_penalty if offer.standardised else tuning.transform_penalty)
            )
        row = offer.next_to_screen
    if bends and forms & MAY_THRESHOLD and bins.offers[SIMPLEST].shape == GAUSSIAN:
        best = max(best, best_cut(totals, sums, first, last, work)[0] - tuning.threshold_penalty)
    return best


@sum_part
def best_candidate(
    bins: Bins,
    tuning: Any,
    totals: Totals,
    sums: Array,
    column: int,
    forms: int,
    work: Array,
    member: Any,
) -> float:
    """Give `member` the best response edge in the `forms` open to it, and return its gain."""
    first, last, size = bins.starts[column], bins.starts[column + 1], bins.sizes[column]
    best, totals = -NEVER, _within(totals, forms)
    for row in range(len(bins.offers) if size > 2 else 1):
        offer = bins.offers[row]
        if not offer.form & forms or (totals.sign and offer.shape != GAUSSIAN):
            continue
        gain, varies = curve_gain(totals, sums, bins.curves, row, first, last)
        if offer.standardised:
            gain -= bins.margin_penalties[column] - CLEAR_LEAD * gain
        elif row != SIMPLEST:
            gain -= tuning.family_penalty if offer.form == MAY_JOIN else tuning.transform_penalty
        if gain > best:
            best, member.varies = gain, varies
            member.shape, member.standardised = offer.shape, offer.standardised
    if size <= 2 or bins.offers[SIMPLEST].shape != GAUSSIAN:
        return best

    centres, final = bins.centres, first + size - u64(2)
    below = min(best_cut(totals, sums, first, last, work)[1], final)
    low, high = _best_band(totals, sums, first, final + u64(1), work)
    n_bands = len(BAND_WIDTHS) if low < high and forms & MAY_BAND else 0
    for trial in range(_SHARP if forms & MAY_THRESHOLD else _FIRST_BAND, _FIRST_BAND + n_bands):
        at = below if trial < _FIRST_BAND else low
        lower, upper, penalty = np.float64(bins.cuts[at]), NO_UPPER, tuning.threshold_penalty
        within_gap = bins.gaps[at] / WIDTHS_PER_GAP
        if trial == _SHARP:
            width, penalty = max(within_gap, SHARPEST_WIDTH), penalty + tuning.sharp_penalty
        elif trial < _FIRST_BAND:
            width, shift = _SOFT[trial - _FIRST_SOFT]
            lower += shift
        else:
            upper, penalty = np.float64(bins.cuts[high]), tuning.band_penalty
            width = (upper - lower) * BAND_WIDTHS[trial - _FIRST_BAND]
        # The bins must resolve the curve: it jumps between two of them, or rises over several.
        blur = RESOLVED_WIDTH * (centres[at + u64(1)] - centres[at] - bins.gaps[at])
        if within_gap == 0 if trial == _SHARP else width < max(blur, within_gap):
            continue
        for b in range(first, last):
            work[_TRIAL_CURVE, b] = class_curve(centres[b], f32(lower), f32(upper), f32(1 / width))
        gain, varies = curve_gain(totals, sums, work, _TRIAL_CURVE, first, last)
        if gain - penalty > best:
            best, member.varies = gain - penalty, varies
            member.shape, member.standardised = THRESHOLD, False
            member.lower, member.upper, member.width = lower, upper, width
    return best
