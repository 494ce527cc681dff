"""Life against stress, and residuals."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from censreg import DataError, LifeModel, TypeI, WeibullPTHC, datasets
from tests.plots.support import assert_legible, band, caption, line
from tests.support import INTERVALS, factors, limits, one_sample, shipped


@pytest.mark.parametrize("terms", ["temp", "np.log(temp)", "offset(0.8 * arrhenius(temp))"])
def test_life_against_stress(terms):
    fit, data = shipped("motorettes", terms), datasets.load("motorettes").data
    ax = pickle.loads(pickle.dumps(fit.plot_life_stress(use={"temp": [130]})))
    temp, life = line(ax, "Median")
    assert_allclose(life, fit.quantile(0.5, {"temp": temp})["estimate"])
    x, y = ax.transData.transform(np.column_stack([temp, life])).T
    assert_allclose(y, np.polyval(np.polyfit(x, y, 1), x))
    at, ends = band(ax, 130, 0)
    assert at == 130 and ax.get_xlim()[0] < 130
    assert_allclose(ends, limits(fit.quantile(0.1, {"temp": [130]})))
    assert f"({ends[0]:,.0f} to {ends[1]:,.0f})" in caption(ax)
    for label, status in (("_failures", 1), ("_survivors", 0)):
        rows = data.loc[data["status"] == status, ["temp", "time"]]
        assert set(map(tuple, line(ax, label).T)) == set(map(tuple, rows.to_numpy()))
    assert_legible(ax)


def test_other_covariates_are_held_and_the_times_adjusted():
    fit, data = shipped("capacitor", "temperature + voltage"), datasets.load("capacitor").data
    ax = fit.plot_life_stress("voltage", {"temperature": [160], "voltage": [150]})
    failed = data[data["status"] == 1]
    moved = failed["time"] * np.exp(fit.params["temperature"] * (160 - failed["temperature"]))
    assert_allclose(np.unique(line(ax, "_failures")[1].round(6)), np.unique(moved.round(6)))
    assert "temperature = 160" in caption(ax)
    with pytest.raises(DataError, match="one of 'temperature', 'voltage'"):
        fit.plot_life_stress()
    with pytest.raises(DataError, match="one row"):
        fit.plot_life_stress("voltage", {"voltage": [100, 150]})
    with pytest.raises(DataError, match="no numeric covariate"):
        one_sample("W2").plot_life_stress()
    with pytest.raises(DataError, match="between the levels"):
        shipped("capacitor", "C(voltage)").plot_life_stress()


def test_survivors_that_a_plan_added_keep_their_stress():
    data = {"time": [40, 70, 90, 10, 20, 45], "volts": [5, 5, 5, 9, 9, 9]}
    model = WeibullPTHC.from_formula("time ~ volts", data, groups="volts", plan=TypeI(6, 100))
    assert line(model.fit().plot_life_stress(), "_survivors").tolist() == [[5, 9], [100, 100]]


def test_residuals_against_their_law():
    fit = shipped("insulating_fluid", "np.log(voltage)")
    x, y = line(fit.plot_residuals(), "Failures")
    assert_allclose(x, np.sort(fit.resid_cox_snell))
    assert_allclose(y, -np.log1p(-(np.arange(41) + 0.5) / 41))
    cracks = LifeModel.from_formula(f"{INTERVALS} ~ 1", datasets.load("cracks").data).fit()
    x, y = line(cracks.plot_residuals(), "Failures")[:, 0]
    assert_allclose([x, y], [-cracks.distribution().logsf(186), -np.log(162 / 167)])


@pytest.mark.parametrize("kind", ["cox_snell", "martingale", "deviance"])
def test_residuals_against_a_covariate(kind):
    data = factors()
    fit = WeibullPTHC.from_formula("Surv(time, status) ~ batch + offset(-load / 9)", data).fit()
    data = data.assign(
        residual=getattr(fit, f"resid_{kind}"), fitted=fit.distribution(data).median()
    )
    failed = data[data["status"] == 1].sort_values("residual")
    for against in ("load", "fitted"):
        ax = fit.plot_residuals(against, kind=kind)
        assert_allclose(line(ax, "_failures").T, failed[[against, "residual"]])
    ax = fit.plot_residuals("batch", kind=kind)
    names = np.array([label.get_text() for label in ax.get_xticklabels()])
    assert names[line(ax, "_failures")[0].astype(int)].tolist() == failed["batch"].tolist()
    with pytest.raises(ValueError, match="'fitted', 'batch', 'load'"):
        fit.plot_residuals("line")
