"""Kernels that score a covariate's candidate pair-copulas from binned sums.

A candidate with curve c adds ``(a + b t) c`` to a fit on 1 and t. Its gain is the second-order
rise in twice the log-likelihood, less its penalties; b stays zero unless it pays for itself.
"""

from typing import Any, NamedTuple

from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import inline_kernel, sum_kernel
from copulareg._typing import Array
from copulareg.boosting.newton.binning import Binned
from copulareg.boosting.newton.histogram import GT, WT, WTT, G, W
from copulareg.boosting.newton.tuning import Tuning
from copulareg.vine.newton.evaluate import normal_cdf
from copulareg.vine.newton.shapes import GAUSSIAN, THRESHOLD

_WIDTHS = (0.08, 0.2, 0.45)


class Totals(NamedTuple):
    """What all candidates for one edge share; t has weighted mean zero."""

    inverse_w: Any
    inverse_wtt: Any
    intercept: Any
    slope: Any
    ridge: Any
    varying_penalty: Any


class Candidate(NamedTuple):
    """A response edge before its strength is estimated."""

    gain: float
    score: int
    shape: int
    threshold: float
    width: float
    varying: bool


@inline_kernel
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
    return r1 * r1 * inverse, max(varying - totals.varying_penalty, f32(0))


@sum_kernel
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
    return float(constant + varying), varying > 0


@sum_kernel
def best_cut(totals: Totals, sums: Array, first: Any, last: Any, work: Array) -> tuple[float, Any]:
    """Return the largest gain of a sharp threshold, and the bin below it."""
    g = gt = w = wt = wtt = f32(0)
    for b in range(first, last):
        g, gt = g + sums[G, b], gt + sums[GT, b]
        w, wt, wtt = w + sums[W, b], wt + sums[WT, b], wtt + sums[WTT, b]
        work[G, b], work[GT, b], work[W, b], work[WT, b], work[WTT, b] = g, gt, w, wt, wtt
    # Centred on 1/2, like every threshold's curve.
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
    return float(best), below


@sum_kernel
def quick_gain(
    data: Binned, tuning: Tuning, totals: Totals, sums: Array, column: int, work: Array
) -> float:
    """Bound a covariate's best gain from below with a few candidates, to screen covariates."""
    first, last = data.starts[column], data.starts[column + 1]
    best = curve_gain(totals, sums, data.curves, 0, first, last)[0]
    if data.sizes[column] > 2:
        middle_fold = len(data.shapes) - 4
        folded = curve_gain(totals, sums, data.curves, middle_fold, first, last)[0]
        cut = best_cut(totals, sums, first, last, work)[0]
        best = max(best, folded - tuning.fold_penalty, cut - tuning.threshold_penalty)
    if data.two_margins[column]:
        best = max(best, curve_gain(totals, sums, data.curves, len(data.shapes), first, last)[0]-tuning.gaussian_penalty)
    return best


@sum_kernel
def best_candidate(
    data: Binned, tuning: Tuning, totals: Totals, sums: Array, column: int, work: Array
) -> Candidate:
    """Return the best of all the pair-copulas on offer for one covariate."""
    first, last, size = data.starts[column], data.starts[column + 1], data.sizes[column]
    best = Candidate(-1e30, 2 * column, GAUSSIAN, 0.0, 1.0, False)
    for row in range(len(data.shapes) if size > 2 else 1):
        gain, varying = curve_gain(totals, sums, data.curves, row, first, last)
        if row:
            gain -= tuning.fold_penalty if data.forms[row] == 2 else tuning.family_penalty
        if gain > best.gain:
            best = Candidate(gain, 2 * column, data.shapes[row], 0.0, 1.0, varying)
    if data.two_margins[column]:
        gain, varying = curve_gain(totals, sums, data.curves, len(data.shapes), first, last)
        gain -= tuning.gaussian_penalty
        if gain > best.gain:
            best = Candidate(gain, 2 * column + 1, GAUSSIAN, 0.0, 1.0, varying)
    if size <= 2 or data.shapes[0] != GAUSSIAN:
        return best

    below = min(best_cut(totals, sums, first, last, work)[1], first + size - u64(2))
    cut = float(data.cuts[below])
    sharpest = max((data.centres[below + u64(1)] - data.centres[below]) / 6, 1e-3)
    for trial in range(1 + 3 * len(_WIDTHS)):
        threshold, width, penalty = cut, sharpest, tuning.threshold_penalty + tuning.sharp_penalty
        if trial:
            width, penalty = _WIDTHS[(trial - 1) // 3], tuning.threshold_penalty
            threshold += ((trial - 1) % 3 - 1) * 0.7 * width
            if width < sharpest:
                continue
        centre, steepness, centres = f32(threshold), f32(1 / width), data.centres
        for b in range(first, last):
            work[0, b] = normal_cdf((centres[b] - centre) * steepness) - f32(0.5)
        gain, varying = curve_gain(totals, sums, work, 0, first, last)
        if gain - penalty > best.gain:
            best = Candidate(gain - penalty, 2 * column, THRESHOLD, threshold, width, varying)
    return best
