import pickle
import sys

import numpy as np
import pytest
from matplotlib.colors import same_color
from numpy.testing import assert_allclose
from scipy import stats

from censreg import NWPD, LifeModel, StressStrength, Surv, TypeI, WeibullPTHC
from tests.plots.support import assert_legible, band, caption, legend, line
from tests.support import factors, limits, one_sample, pair, shipped

FITS = {
    "one sample": lambda: one_sample("W2"),
    "nwpd": lambda: one_sample("N2", NWPD),
    "groups": lambda: shipped("motorettes", "temp"),
    "two shapes": lambda: pair("carbon_fibre_hybrid_1", common_shape=False),
    "continuous": lambda: WeibullPTHC.from_formula("Surv(time, status) ~ load", factors()).fit(),
    "one failure": lambda: WeibullPTHC([31], plan=TypeI(12, 100)).fit(),
    "flat": lambda: WeibullPTHC([3, 40, 900], plan=TypeI(10**6, 5e4)).fit(),
    "pair with a covariate": lambda: StressStrength.from_formula(
        "Surv(time, status) ~ load", factors(), groups="line", strength="west"
    ).fit(),
    "steep": lambda: WeibullPTHC([9998.2, 9999.1, 10000.4, 10001.3, 10002.0]).fit(),
}


@pytest.mark.parametrize("name", FITS)
def test_each_plot_draws_on_the_given_axes(name, figures):
    fit = FITS[name]()
    figure, axes = figures.subplots(1, 5, figsize=(16, 3), dpi=50)
    for ax, kind in zip(
        axes, ["probability", "reliability", "hazard", "pp", "contour"], strict=True
    ):
        assert getattr(fit, f"plot_{kind}")(ax=ax) is ax
        assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
        assert_legible(ax)
    assert figures.get_fignums() == [figure.number]
    if name in ("one failure", "flat", "steep"):
        # These have numbers that could overflow on the way to pixels.
        figure.canvas.draw()


def test_probability_plot():
    fit = one_sample("W2")
    ax = fit.plot_probability(bounds="reliability")
    ax.figure.canvas.draw()
    t, p = line(ax, "Weibull fit")
    assert_allclose(p, fit.distribution().cdf(t))
    x, y = ax.transData.transform(np.column_stack([t, p])).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-12)
    after = np.cumprod(1 - 1 / np.arange(30, 11, -3))
    assert_allclose(line(ax, "Failures")[1], 1 - (after + np.append(1, after[:-1])) / 2)
    assert {"1%", "10%", "50%"} <= {label.get_text() for label in ax.get_yticklabels()}
    at, ends = band(ax, 10, 0)
    assert_allclose(ends, 1 - limits(fit.reliability(at))[::-1])


def test_a_line_for_each_group_and_for_new_conditions():
    ax = shipped("motorettes", "temp").plot_probability({"temp": [130]}, alpha=None)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [f"temp = {temp}" for temp in (150, 170, 190, 220, 130)] + ["Suspensions"]
    assert len(FITS["pair with a covariate"]().plot_probability().get_legend().get_texts()) == 3


def test_reliability_marks_withdrawals_on_the_kaplan_meier_curve():
    ax = one_sample("W2").plot_reliability(method="profile")
    t, height = next(line for line in ax.lines if line.get_marker() == "|").get_xydata().T
    after = np.cumprod(1 - 1 / np.arange(30, 11, -3))
    assert t.tolist() == [1, 3, 5, 7, 11, 12, 16, 19]
    assert_allclose(height, [*after, after[-1]])


def test_contours_are_likelihood_regions():
    fit = one_sample("W2")
    scale, shape = fit.plot_contour(levels=[0.9]).collections[0].get_paths()[0].vertices.T
    deviances = [
        2 * (fit.llf - fit.model.loglike(np.log(p))) for p in zip(scale, shape, strict=True)
    ]
    assert_allclose(deviances, stats.chi2.ppf(0.9, 2), rtol=0.02)
    assert (scale[0], shape[0]) == (scale[-1], shape[-1])
    with pytest.raises(ValueError, match="held"):
        one_sample("W2", shape=1).plot_contour()


def test_interference():
    fit = pair()
    ax = fit.plot_interference()
    t, density = line(ax, "Stress")
    assert_allclose(density, fit.distribution()[1].pdf(t))
    assert "0.238" in ax.get_title()


def test_draw_plots(figures):
    fit = pair()
    boot, post = fit.bootstrap(500, rng=1), fit.bayes(sampler="mcmc", draws=4000, rng=1)
    figure = boot.plot_density(t=2)
    assert len(figure.axes) == 8
    figure.canvas.draw()
    for panel in pickle.loads(pickle.dumps(figure)).axes:
        assert_legible(panel)
    ax = figures.subplots()[1]
    assert post.plot_density(ax=ax) is ax
    x, density = ax.lines[0].get_xydata().T
    assert np.diff(x) @ density[1:] == pytest.approx(0.993, abs=0.01)
    assert "{:.3g} to {:.3g}".format(*limits(post.stress_strength())) in str(ax.get_legend().texts)
    trace = post.plot_trace("shape")
    assert_allclose(trace.lines[0].get_ydata(), post.draws["shape"][:100])
    assert len(post.plot_trace().axes) == 4
    with pytest.raises(ValueError, match="sampler='mcmc'"):
        fit.bayes(draws=100, rng=1).plot_trace()
    with pytest.raises(ValueError, match="'shape', 'theta_strength'"):
        boot.plot_density("scale")


def test_labels_stay_plain_text():
    odd = r"$\nonsense_{<&%$"
    data = factors().replace({"b": odd}).rename(columns={"time": odd, "batch": "_batch"})
    fit = WeibullPTHC.from_formula(f"Surv(Q({odd!r}), status) ~ _batch", data).fit()
    for ax in (fit.plot_probability(), fit.plot_hazard(), fit.plot_pp()):
        # As mathematics, this label would raise when drawn.
        ax.figure.canvas.draw()
        assert sum("_batch" in text.get_text() for text in ax.get_legend().get_texts()) == 3


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"censreg\[plot\]"):
        one_sample("W2").plot_probability()


def test_groups_far_apart_get_log_axes_and_large_data_is_thinned():
    fit = shipped("insulating_fluid", "np.log(voltage)")
    assert fit.plot_reliability().get_xscale() == fit.plot_hazard().get_xscale() == "log"
    assert one_sample("W2").bootstrap(rng=1).plot_density("rate").get_xscale() == "log"
    times = np.random.default_rng(1).weibull(2, 20_000)
    t, _ = line(WeibullPTHC(times).fit().plot_probability(), "Failures")
    assert (len(t) <= 2000, t[0], t[-1]) == (True, times.min(), times.max())


KINDS = ["probability", "reliability", "hazard", "pp", "contour", "residuals"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_second_fit_gets_the_next_colour_and_the_limits_hold_both(kind, ax):
    fits = one_sample("W2"), LifeModel([900, 1400, 2100, 4000], family="lognormal").fit()
    first = getattr(fits[0], f"plot_{kind}")(ax=ax, label="old").axis()
    second = getattr(fits[1], f"plot_{kind}")(color="red", label="new")
    getattr(fits[1], f"plot_{kind}")(ax=ax, label="new")
    copy = pickle.loads(pickle.dumps(ax))
    colours = [{one.get_label(): one.get_color() for one in a.lines} for a in (copy, second)]
    assert same_color([colours[0]["old"], colours[0]["new"], colours[1]["new"]], ["C0", "C1", "r"])
    views = np.array([first, second.axis()])
    assert_allclose(copy.axis()[::2], views[:, ::2].min(axis=0))
    assert_allclose(copy.axis()[1::2], views[:, 1::2].max(axis=0))
    assert "old: Weibull" in caption(copy) and "new: Lognormal" in caption(copy)
    assert len(set(legend(copy))) == len(legend(copy))


@pytest.mark.parametrize("kind", ["reliability", "hazard"])
def test_curves_and_bands_are_those_of_the_tables(kind, ax):
    fit = one_sample("W2", LifeModel, family=stats.gamma)
    getattr(fit, f"plot_{kind}")(ax=ax, alpha=0.2)
    t, values = line(ax, "gamma fit")
    assert t.max() > 100 * ax.get_xlim()[1]
    assert_allclose(values[t < 200], getattr(fit, kind)(t[t < 200])["estimate"])
    at, ends = band(ax, 10, 0)
    assert_allclose(ends, limits(getattr(fit, kind)(at, alpha=0.2)))


def test_a_reliable_fleet(ax):
    rng = np.random.default_rng(1)
    life, age = 6000 * rng.weibull(1.5, 5000), rng.uniform(1, 600, 5000)
    WeibullPTHC(Surv(np.minimum(life, age), life < age)).fit().plot_reliability(ax=ax)
    assert 0.9 < ax.get_ylim()[0] < 0.97 and ax.get_ylim()[1] < 1.01
    marks = next(line for line in ax.lines if line.get_marker() == "|")
    assert 30 < len(marks.get_xdata()) <= 70


def test_forecast():
    fit = WeibullPTHC([310, 520, 640, 800, 930], plan=TypeI(500, 1000)).fit()
    ax = fit.plot_forecast(600, alpha=0.1, draws=200)
    horizons, counts = line(ax, "Expected")
    table = fit.forecast(horizons, alpha=0.1, draws=200)
    assert horizons[[0, -1]].tolist() == [0, 600]
    assert_allclose(counts, table["estimate"])
    assert_allclose(band(ax, 600, 0)[1], limits(table)[-1])
    assert "90% prediction limits (bayes)" in caption(ax)
    assert ax.get_ylim()[1] > table["upper"].max()


def test_traces_take_a_label_and_a_colour():
    post = WeibullPTHC([12, 30, 41, 66, 95]).bayes(sampler="mcmc", draws=4000, rng=1)
    ax = post.plot_trace("shape", label="vague", color="red")
    assert {line.get_color() for line in ax.lines} == {"red"}
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["vague"]
