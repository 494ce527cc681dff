"""What is particular to SciPy's distributions and to users' own."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from censreg import LifeModel, NotEstimableError, Surv
from tests.support import FAMILIES, NAMED_AND_SHAPED, factors, limits, one_sample

TIMES = stats.fisk(3).ppf(np.linspace(0.03, 0.97, 25))
ENDS = np.ceil(4 * TIMES) / 4
ROWS = {
    "censored": lambda unit: Surv(np.minimum(TIMES, 1.5) * unit, TIMES < 1.5),
    "inspected": lambda unit: Surv((ENDS - 0.25) * unit, ENDS * unit, type="interval2"),
    "late entry": lambda unit: Surv(TIMES * unit, entry=np.resize([0, 0.3], 25) * unit),
    "cutoff": lambda unit: Surv(TIMES * unit, cutoff=5 * unit),
}


def assert_same_fit(fit, named):
    assert fit.llf == pytest.approx(named.llf, abs=1e-8)
    assert_allclose(fit.params, named.params, rtol=1e-7, atol=1e-7)
    assert_allclose(fit.bse, named.bse, rtol=1e-5)


@pytest.mark.parametrize("name", NAMED_AND_SHAPED)
@pytest.mark.parametrize(("rows", "unit"), list(zip(ROWS, [1e-12, 1e12, 1, 1e-3], strict=True)))
def test_the_general_path_gives_the_named_familys_answers(name, rows, unit):
    fit, named = (
        LifeModel(ROWS[rows](unit), family=family).fit() for family in (FAMILIES[name].scipy, name)
    )
    assert_same_fit(fit, named)
    for ask in (
        lambda fit: fit.quantile(0.1, method="profile" if rows == "inspected" else "delta"),
        lambda fit: fit.reliability(unit),
        lambda fit: fit.hazard(unit),
        lambda fit: fit.mean_life(),
    ):
        assert_allclose(ask(fit).iloc[:, :4], ask(named).iloc[:, :4], rtol=1e-5)


@pytest.mark.parametrize("terms", ["batch + load", "0 + load", "offset(-0.6 * load)"])
def test_and_with_covariates(terms):
    formula = f"Surv(time, status) ~ {terms}"
    families = stats.lognorm, "lognormal"
    assert_same_fit(*(LifeModel.from_formula(formula, factors(), family=f).fit() for f in families))


@pytest.mark.parametrize(
    ("name", "shape"), [("loglogistic", 0.8), ("loglogistic", 1.3), ("frechet", 0.8)]
)
def test_and_where_the_mean_may_be_infinite(name, shape):
    times = stats.fisk(shape).ppf(np.linspace(0.05, 0.95, 12))
    fits = (LifeModel(times, family=family).fit() for family in (FAMILIES[name].scipy, name))
    found, expected = (limits(fit.mean_life(method="profile")) for fit in fits)
    assert expected[1] == np.inf
    assert_allclose(found, expected, rtol=1e-5)


def test_a_formula_for_the_mean_is_not_trusted_where_there_is_none():
    # SciPy's is gamma(1 - 1 / c), which is positive again at this shape.
    fit = LifeModel(TIMES, family=stats.invweibull, hold={"c": 0.34}).fit()
    assert fit.mean_life()["estimate"].item() == np.inf


@pytest.mark.parametrize(
    ("family", "error", "message"),
    [
        (stats.norm, ValueError, r"support of norm\(\) is \(-inf, inf\)"),
        (stats.pareto, ValueError, r"is \(1, inf\)"),
        (stats.genpareto, ValueError, r"genpareto\(c=-0.5\) is \(0, 2\)"),
        (stats.gamma(2), TypeError, "frozen.*Pass gamma itself"),
        (stats.poisson, TypeError, "discrete"),
        (stats.poisson(2), TypeError, "discrete"),
        (stats.gausshyper, ValueError, "4 shape parameters"),
        (stats.erlang, ValueError, "Use gamma"),
        (stats.rv_continuous, ValueError, "must define at least one"),
        ("gamma", ValueError, "family=scipy.stats.gamma"),
        (np.exp, TypeError, "family must be one of"),
    ],
)
def test_refusals(family, error, message):
    with pytest.raises(error, match=message):
        LifeModel(TIMES, family=family)


def test_a_shape_that_may_be_negative():
    fit = LifeModel(
        stats.invgamma(2).ppf(np.linspace(0.02, 0.98, 25)), family=stats.gengamma, hold={"a": 2}
    )
    found = fit.fit().distribution_params()["estimate"]
    assert fit.exog_names == ["Intercept", "c"]
    assert found["c"] == pytest.approx(-1, abs=0.1)


class ByDensity(stats.rv_continuous):
    def _pdf(self, t, c):
        return c * t ** (c - 1) * np.exp(-(t**c))


class ByDistribution(stats.rv_continuous):
    def _cdf(self, t, c):
        return 1 - np.exp(-(t**c))


class ByReliability(stats.rv_continuous):
    def _sf(self, t, c):
        return np.exp(-(t**c))


class ByBoth(ByDensity, ByReliability):
    pass


INSTANCE = ByBoth(a=0, name="mine")


@pytest.mark.parametrize("family", [ByDensity, ByDistribution, INSTANCE])
def test_a_users_own_distribution(family):
    fit, named = one_sample("N2", LifeModel, family=family), one_sample("N2")
    assert_same_fit(fit, named)
    loaded = pickle.loads(pickle.dumps(fit))
    for ask in (lambda fit: fit.quantile(0.1), lambda fit: fit.mean_life()):
        assert_allclose(ask(loaded).iloc[:, :4], ask(named).iloc[:, :4], rtol=1e-5)
    assert fit.distribution().cdf(1.0) == pytest.approx(named.distribution().cdf(1.0))
    assert fit.distribution().pdf(1.0) == pytest.approx(named.distribution().pdf(1.0))


def test_differences_of_a_distribution_function_are_smooth_enough_for_a_bootstrap():
    fits = one_sample("N2", LifeModel, family=ByDistribution), one_sample("N2")
    found, expected = (fit.bootstrap(30, rng=1).quantile(0.1) for fit in fits)
    assert_allclose(found.iloc[:, :4], expected.iloc[:, :4], rtol=1e-6)


def test_a_reliability_alone_is_not_enough_for_scipy():
    with pytest.raises(ValueError, match="_pdf and _cdf"):
        LifeModel(TIMES, family=ByReliability)


def test_an_instance_without_its_support_is_told_how_to_give_it():
    with pytest.raises(ValueError, match="Create yours with a=0"):
        LifeModel(TIMES, family=ByBoth())


def test_a_family_that_cannot_be_imported_again_is_copied_but_not_saved(monkeypatch):
    class Local(ByBoth):
        pass

    for family in (Local, ByBoth(a=0)):
        model = LifeModel(TIMES, family=family)
        assert copy.deepcopy(model).loglike([0, 0]) == model.loglike([0, 0])
        with pytest.raises(ValueError, match="could not import its family"):
            pickle.dumps(model)
    monkeypatch.setattr(ByBoth, "__module__", "__main__")
    monkeypatch.setattr("__main__.ByBoth", ByBoth, raising=False)
    with pytest.raises(ValueError, match="other than the running script"):
        pickle.dumps(LifeModel(TIMES, family=ByBoth))


def test_remaining_life_far_out_does_not_trust_scipys_inverse():
    fit = LifeModel(TIMES, family=stats.invgauss).fit()
    law = fit.distribution()
    ages = law.mean() * np.array([60, 90, 150, 200])
    further = fit.quantile(0.5, age=ages)["estimate"].to_numpy()
    assert_allclose(law.logsf(ages + further) - law.logsf(ages), np.log(0.5), rtol=1e-6)


def test_a_density_alone_keeps_its_digits_in_the_tail():
    fit, named = one_sample("N2", LifeModel, family=ByDensity), one_sample("N2")
    assert_allclose(*(f.mean_life(age=[4, 8]).iloc[:, :4] for f in (fit, named)), rtol=1e-4)


def test_a_distribution_function_alone_refuses_the_tail_that_it_has_lost():
    fit, named = one_sample("N2", LifeModel, family=ByDistribution), one_sample("N2")
    assert_allclose(*(f.mean_life(age=3.5).iloc[:, :4] for f in (fit, named)), rtol=1e-3)
    with pytest.raises(NotEstimableError, match="define _pdf and _sf"):
        fit.reliability(0.1, age=8)
    with pytest.raises(NotEstimableError, match="define _pdf and _sf"):
        fit.forecast(0.1, {"age": [0, 8]}, method="plug-in")
    heights = [fit.model.loglike([b, 1]) for b in np.linspace(-0.7, 0, 200)]
    assert not np.any(np.greater(heights, fit.llf))


def test_a_density_that_does_not_integrate_to_one():
    class Doubled(stats.rv_continuous):
        def _pdf(self, t, c):
            return 2 * c * t ** (c - 1) * np.exp(-(t**c))

    with pytest.raises(ValueError, match="integrates to 2, not 1"):
        LifeModel(TIMES, family=Doubled)


def test_a_function_that_raises_at_extreme_shapes():
    class Brittle(ByBoth):
        def _sf(self, t, c):
            if (c > 1000).any():
                raise OverflowError
            return super()._sf(t, c)

    assert_same_fit(one_sample("N2", LifeModel, family=Brittle), one_sample("N2"))
