"""Inputs of the kinds that break other Weibull software."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from censreg import NWPD, NotEstimableError, Surv, TypeI, TypeII, WeibullPTHC
from tests.support import digits, factors, limits

CASES = [
    ([5, 9], [1, 0], [1, 4], "1.8450849", "19.936299"),
    ([1, 2, 3, 4, 5, 6], [1] * 5 + [0], [1] * 5 + [100], "1.2155449", "71.832225"),
    ([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], [1, 9, 5, 10, 75], "1.8093643", "40.072452"),
    ([1.6, 1.8, 1.9, 2], [1, 1, 1, 0], [1, 1, 1, 5], "9.0908393", "2.1640409"),
    # This shape is the root of the profiled score in 40-digit arithmetic; survreg agrees.
    ([9998.2, 9999.1, 10000.4, 10001.3, 10002.0], [1] * 5, 1, "8472.5858", "10000.880"),
    ([3, 40, 900, 50000], [1, 1, 1, 0], [1, 1, 1, 10**6], "0.14375095", "1.3144515e43"),
]


@pytest.mark.parametrize(("time", "event", "count", "shape", "scale"), CASES)
def test_estimates(time, event, count, shape, scale):
    fit = WeibullPTHC(Surv(time, event, count=count)).fit()
    rows = fit.distribution_params()
    assert rows["estimate"].tolist()[:2] == [digits(shape), digits(scale)]
    for method in ("delta", "profile", "calibrated"):
        lower, upper = limits(fit.quantile(0.1, method=method))
        assert lower < fit.quantile(0.1)["estimate"].item() < upper


@pytest.mark.parametrize(
    "response", [Surv([90, 52, 60, 81, 88], [1, 0, 0, 0, 0]), Surv([10, 10, 10])], ids=repr
)
def test_no_finite_maximum(response):
    with pytest.raises(NotEstimableError, match="every failure is at the largest time"):
        WeibullPTHC(response).fit()


@pytest.mark.parametrize("method", ["newton", "amle", "bfgs"])
def test_no_failures(method):
    with pytest.raises(NotEstimableError, match="no failures"):
        WeibullPTHC([], plan=TypeI(10, 5)).fit(method=method)


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 1e12])
@pytest.mark.parametrize("method", ["delta", "wald", "profile", "exact", "calibrated"])
def test_unit_of_time(unit, method):
    times = np.array([31, 58, 77, 90, 112])
    fits = [WeibullPTHC(times * u, plan=TypeII(12, 5)).fit() for u in (1, unit)]
    plain, scaled = (limits(fit.quantile(0.1, method=method)) for fit in fits)
    assert_allclose(scaled, plain * unit, rtol=1e-6)
    assert fits[1].params[1] == pytest.approx(fits[0].params[1], rel=1e-9)


def test_covariate_far_from_zero():
    data = factors()
    data["centred"] = 10 * (data["load"] - data["load"].mean()) / data["load"].std()
    data["far"] = data["centred"] + 20000
    near, far = (
        WeibullPTHC.from_formula(f"Surv(time, status) ~ {x}", data).fit()
        for x in ("centred", "far")
    )
    assert_allclose(far.params.iloc[1:], near.params.iloc[1:], rtol=1e-9)
    assert_allclose(far.bse.iloc[1:], near.bse.iloc[1:], rtol=1e-9)
    assert_allclose(far.get_prediction().se, near.get_prediction().se, rtol=1e-9)


@pytest.mark.parametrize(("model", "name"), [(WeibullPTHC, "rate"), (NWPD, "delta")])
def test_a_rate_that_underflows_is_shown_by_its_logarithm(model, name):
    fit = model(CASES[4][0]).fit()
    for result in (fit, fit.bootstrap(200, rng=1)):
        assert "out of float range" in result.distribution_params().loc[name, "method"]
    with pytest.warns(UserWarning, match=f"'{name}', so it is left out"):
        assert len(fit.lindley()) == 1
    for result in (fit, fit.bootstrap(200, rng=1), fit.bayes(draws=500, rng=1)):
        rows = {row[0]: row[1:] for table in result.summary().tables for row in table.data}
        assert name not in rows
        assert f"log({name})" in rows
    printed = {row[0]: row[1] for row in fit.summary().tables[2].data}[f"log({name})"]
    assert float(printed) == pytest.approx(-8472.5858 * np.log(10000.880), abs=0.1)
    assert fit.reliability(10000.880)["estimate"].item() == pytest.approx(np.exp(-1), abs=2e-4)


def test_a_billion_survivors_cost_one_row():
    by_count = WeibullPTHC(Surv([3, 40, 900, 5e4], [1, 1, 1, 0], count=[1, 1, 1, 10**9])).fit()
    by_plan = WeibullPTHC([3, 40, 900], plan=TypeI(10**9 + 3, 5e4)).fit()
    assert len(by_count.model.endog) == len(by_plan.model.endog) == 4
    assert by_count.nobs == by_plan.nobs == 10**9 + 3
    # With so many survivors the failures are a Poisson process, whose shape has a closed form.
    assert np.exp(by_plan.params[1]) == pytest.approx(
        3 / np.log(5e4 / np.array([3, 40, 900])).sum()
    )
    assert_allclose(by_count.params, by_plan.params, rtol=1e-12)
    assert_allclose(by_count.amle().params, by_plan.amle().params, rtol=1e-12)
    with pytest.warns(UserWarning, match="no estimate"):
        assert by_plan.bootstrap(4000, rng=3).used > 3600


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("load + I(2 * load)", r"'I\(2 \* load\)' is collinear with 'load'"),
        ("load + I(3 - load)", r"'I\(3 - load\)' is collinear with 'Intercept', 'load'"),
        ("I(0 * load)", "is zero in every row"),
        ("I(0 * load + 2)", "collinear with 'Intercept'"),
        ("batch + I(batch == 'b')", r"collinear with 'batch\[T.b\]'"),
    ],
)
def test_collinear_terms_are_named(terms, message):
    with pytest.raises(NotEstimableError, match=message):
        WeibullPTHC.from_formula(f"Surv(time, status) ~ {terms}", factors()).fit()


@pytest.mark.parametrize("terms", ["batch", "batch + load", "0 + batch + load"])
@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_with_no_failures_is_named(terms, level):
    data = factors()
    data.loc[data["batch"] == level, "status"] = 0
    with pytest.raises(NotEstimableError, match=rf"batch\[.*nothing failed at '{level}'"):
        WeibullPTHC.from_formula(f"Surv(time, status) ~ {terms}", data).fit()


def test_failures_exactly_on_a_line():
    data = pd.DataFrame({"x": [1, 2, 3, 4], "time": np.exp([1, 2, 3, 4.0])})
    with pytest.raises(NotEstimableError, match="regression line"):
        WeibullPTHC.from_formula("time ~ x", data).fit()


def test_a_covariate_that_separates():
    data = pd.DataFrame({"x": [0, 0, 0, 1, 2], "time": [3, 5, 9, 4, 6], "status": [1, 1, 1, 0, 0]})
    with pytest.raises(NotEstimableError, match="'x' can separate"):
        WeibullPTHC.from_formula("Surv(time, status) ~ x", data).fit()
