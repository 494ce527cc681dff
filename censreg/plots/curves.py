"""Fitted curves beside the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker

from censreg.core import quantities
from censreg.core.arrays import Array
from censreg.core.quantity import Quantity
from censreg.plots import canvas
from censreg.plots.samples import Sample, all_samples
from censreg.plots.subjects import PlottedFit

_MOST_POINTS = 2000
# Groups this many times apart need log axes: on linear ones, all but one lie along an edge.
_SPREAD = 20
_PERCENTS = [1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9]


def _curve(fit: PlottedFit, quantity: Quantity, alpha: float | None, method: str) -> Array:
    """The estimate and, unless `alpha` is None, the limits."""
    if alpha is None:
        return quantity.link(quantity.value(fit.estimates.params))[None]
    return fit.answerer(alpha, method, "two-sided")(quantity).values[[0, 2, 3]]


def _points(alpha: float | None, method: str) -> int:
    return 200 if alpha is None or method in ("delta", "wald") else 25


def _draw(ax: Any, t: Array, curve: Array, j: int, samples: Sequence[Sample], band: str) -> None:
    lone = len(samples) == 1
    ax.plot(
        t,
        curve[0],
        color=canvas.colour(j),
        linestyle="-" if samples[j].seen is not None else "--",
        label="Weibull fit" if lone else canvas.plain(samples[j].label),
    )
    if len(curve) > 1:
        shade = 0.18 if len(samples) < 4 else 0.09
        label = band if lone else None
        ax.fill_between(t, *curve[1:], color=canvas.colour(j), alpha=shade, lw=0, label=label)


def _band(alpha: float | None, method: str) -> str:
    return "" if alpha is None else f"{100 * (1 - alpha):g}% band ({method})"


def _legend(samples: Sequence[Sample], band: str) -> dict[str, Any]:
    return {"title": band, "title_fontsize": "small"} if len(samples) > 1 and band else {}


def _thin(*arrays: Array) -> list[Array]:
    """At most a few thousand of the points, with both tails kept whole."""
    count = len(arrays[0])
    if count <= _MOST_POINTS:
        return list(arrays)
    half = np.geomspace(1, count / 2, _MOST_POINTS // 2).astype(int) - 1
    chosen = np.unique([half, count - 1 - half])
    return [array[chosen] for array in arrays]


def _time_at(fit: PlottedFit, sample: Sample, p: Sequence[float]) -> Array:
    quantity = quantities.quantile(sample.where, np.array(p))
    return quantity.link(quantity.value(fit.estimates.params))


def _to_paper(p: Array) -> Array:
    return np.log(-np.log1p(-np.clip(p, 1e-300, 1 - 1e-15)))


def _from_paper(z: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(z, 700)))


def _weibull_paper(ax: Any, low: float, high: float) -> None:
    ax.set_yscale("function", functions=(_to_paper, _from_paper))
    ax.set_ylim(low, high)
    # Ticks crowd together where the range is long, so keep only those that have room.
    room, ticks = np.ptp(_to_paper(np.array([low, high]))) / 22, [np.inf]
    small = [digit * 10.0**power for power in range(-1, -16, -1) for digit in (5, 2, 1)]
    for percent in [*_PERCENTS[::-1], *(small if low > 5e-4 else small[2::3])]:
        height = float(_to_paper(np.array(percent / 100)))
        if low <= percent / 100 <= high and ticks[-1] - height > room:
            ticks.append(height)
    ax.yaxis.set_major_locator(ticker.FixedLocator(_from_paper(np.array(ticks[:0:-1])).tolist()))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda p, _: f"{100 * p:.6g}%"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def probability(fit: PlottedFit, exog: Any, ax: Any, alpha: float | None, method: str) -> Any:
    samples, name = all_samples(fit, exog)
    points = [_thin(*s.seen.positions()) if s.seen else [np.empty(0)] * 2 for s in samples]
    seen = np.concatenate([p for _, p in points])
    low, high = (
        min(seen.min() / 2, 0.01),
        float(_from_paper(_to_paper(np.maximum(seen.max(), 0.6)) + 0.5)),
    )
    ends = [*(_time_at(fit, s, [low * 1.5, high]) for s in samples), *(t for t, _ in points)]
    first, last = np.clip([np.concatenate(ends).min(), np.concatenate(ends).max()], 1e-300, 1e300)
    margin = (last / first) ** 0.03
    t = np.geomspace(first / margin, last * margin, _points(alpha, method))
    ax, band = canvas.axes(ax), _band(alpha, method)
    for j, sample in enumerate(samples):
        survival = _curve(fit, quantities.reliability(sample.where, t), alpha, method)
        _draw(ax, t, np.clip(1 - survival, 1e-300, 1 - 1e-15), j, samples, band)
        label = "Failures" if len(samples) == 1 else None
        ax.plot(*points[j], canvas.marker(j), color=canvas.colour(j), ms=4.5, label=label)
    ax.set_xscale("log")
    ax.set_xlim(t[0], t[-1])
    canvas.log_axis(ax.xaxis, t[0], t[-1])
    _weibull_paper(ax, low, high)
    return canvas.finish(
        ax, "Weibull probability plot", name, "Percent failed", **_legend(samples, band)
    )


def _horizon(fit: PlottedFit, sample: Sample) -> float:
    return 1.08 * float(sample.seen.time.max() if sample.seen else _time_at(fit, sample, [0.5])[0])


def reliability(fit: PlottedFit, exog: Any, ax: Any, alpha: float | None, method: str) -> Any:
    samples, name = all_samples(fit, exog)
    horizons, count = [_horizon(fit, sample) for sample in samples], _points(alpha, method)
    spread = max(horizons) > _SPREAD * min(horizons)
    if spread:
        t = np.geomspace(min(horizons) / 100, max(horizons), count)
    else:
        t = max(horizons) * np.linspace(1e-3, 1, count) ** 2
    ax, band = canvas.axes(ax), _band(alpha, method)
    for j, sample in enumerate(samples):
        curve = _curve(fit, quantities.reliability(sample.where, t), alpha, method)
        _draw(ax, t, curve, j, samples, band)
        if sample.seen is None:
            continue
        seen, colour = sample.seen, canvas.GREY if len(samples) == 1 else canvas.colour(j)
        times, after = seen.kaplan_meier()
        times, after = np.append(0, times), np.append(1, after)
        steps = _thin(np.append(times, seen.time.max()), np.append(after, after[-1]))
        ax.step(*steps, where="post", color=colour, lw=1)
        (left,) = _thin(np.unique(seen.time[seen.w > seen.d]))
        ax.plot(left, after[np.searchsorted(times, left, "right") - 1], "|", color=colour, ms=9)
    ax.plot([], [], color=canvas.GREY, lw=1, label="Kaplan-Meier")
    if fit.spec.summary.failures < fit.spec.summary.units:
        ax.plot([], [], "|", color=canvas.GREY, ms=9, label="Withdrawals")
    ax.set(xscale="log" if spread else "linear", xlim=(t[0] * spread, t[-1]), ylim=(0, 1.03))
    if spread:
        canvas.log_axis(ax.xaxis, t[0], t[-1])
    return canvas.finish(ax, "Reliability", name, "Reliability", **_legend(samples, band))


def hazard(fit: PlottedFit, exog: Any, ax: Any, alpha: float | None, method: str) -> Any:
    samples, _ = all_samples(fit, exog)
    ax, band = canvas.axes(ax), _band(alpha, method)
    heights, horizons = [], [_horizon(fit, sample) for sample in samples]
    for j, sample in enumerate(samples):
        t = horizons[j] * np.linspace(0.1, 1, _points(alpha, method)) ** 2
        curve = _curve(fit, quantities.hazard(sample.where, t), alpha, method)
        _draw(ax, t, curve, j, samples, band)
        heights.append((curve[0].max(), curve[-1].max()))
    peaks, tops = np.array(heights).T
    if max(horizons) > _SPREAD * min(horizons) or peaks.max() > _SPREAD * peaks.min():
        ax.set(xscale="log", yscale="log")
    else:
        ax.set(xlim=(0, max(horizons)), ylim=(0, 1.05 * min(tops.max(), 2.5 * peaks.max())))
    return canvas.finish(
        ax, "Hazard", fit.spec.given.response, "Hazard rate", **_legend(samples, band)
    )


def pp(fit: PlottedFit, ax: Any) -> Any:
    samples, _ = all_samples(fit, None)
    ax, top = canvas.axes(ax), 0.0
    for j, sample in enumerate(samples):
        assert sample.seen is not None
        t, observed = _thin(*sample.seen.positions())
        if len(t):
            fitted = 1 - _curve(fit, quantities.reliability(sample.where, t), None, "")[0]
            label = canvas.plain(sample.label) if len(samples) > 1 else None
            ax.plot(fitted, observed, canvas.marker(j), color=canvas.colour(j), ms=4.5, label=label)
            top = max(top, fitted.max(), observed.max())
    top = min(1.1 * top, 1.0)
    ax.plot([0, top], [0, top], color=canvas.GREY, lw=1, zorder=1)
    ax.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    return canvas.finish(
        ax, "P-P plot", "Fitted chance of failure", "Kaplan-Meier chance of failure"
    )
