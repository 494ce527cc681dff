"""The promised coverage, over the papers' whole grids. These take about a quarter of an hour."""

import importlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from censreg import WeibullPTHC, run_study
from tests.support import ROOT, limits

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("case", "method", "low", "high"),
    [
        ("one sample, time limit", "calibrated", 0.935, 0.975),
        ("one sample, no limit", "exact", 0.94, 0.96),
        ("two samples, time limit", "calibrated", 0.935, 0.975),
        ("two samples, no limit", "exact", 0.94, 0.96),
    ],
)
def test_every_cell(case, method, low, high, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    script = importlib.import_module("interval_coverage")
    study = script.coverage(case, [method], 2000)
    print(case, study["coverage"].agg(["min", "mean", "max"]).round(4).to_dict())
    # Among so many cells, some stray by chance. Those get a fresh, ten times larger study.
    plans, truth, quantities, _ = script.CASES[case]
    for label in study.loc[~study["coverage"].between(low, high), "plan"].unique():
        options = {"methods": [method], "quantities": quantities, "rng": 2}
        nrep = 20_000 if method == "calibrated" else 100_000
        again = run_study({label: plans[label]}, truth, nrep=nrep, **options)
        print(again[["plan", "quantity", "coverage", "coverage_se"]])
        slack = 2 * again["coverage_se"]
        assert again["coverage"].between(low - slack, high + slack).all()


def test_calibrated_regression_on_field_data():
    rng, covered = np.random.default_rng(1), []
    x = np.linspace(0, 1, 20)
    for _ in range(600):
        life, end = np.exp(1 - x) * rng.weibull(2, 20), rng.uniform(0, 2.6, 20)
        data = pd.DataFrame({"x": x, "time": np.minimum(life, end), "failed": life < end})
        if data["failed"].sum() >= 4:
            fit = WeibullPTHC.from_formula("Surv(time, failed) ~ x", data).fit()
            lower, upper = limits(
                fit.quantile(0.5, {"x": [0]}, method="calibrated", nrep=399, rng=rng)
            )
            covered.append(lower < np.e * np.sqrt(np.log(2)) < upper)
    print("field regression", np.mean(covered), len(covered))
    assert stats.binomtest(sum(covered), len(covered), 0.95).pvalue > 0.001
