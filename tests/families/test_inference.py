"""Every method on every family, against plain calculations with SciPy's laws."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from censreg import (
    Complete,
    Gamma,
    LifeModel,
    NotEstimableError,
    Progressive,
    StressStrength,
    Surv,
    TypeI,
)
from tests.support import FAMILIES, NAMED_AND_SHAPED, SHAPED, every_family, factors, limits

PLAN = Progressive("2,0,0,1,0*6,3,0*8,4")
UNITS = 1 + np.array(PLAN.removals)
T = 80.0
# Each question's arguments, and its answer from SciPy's. All but the reliability are positive.
QUESTIONS = {
    "reliability": ((T,), lambda law, at: law.sf(T, *at)),
    "hazard": ((T,), lambda law, at: law.pdf(T, *at) / law.sf(T, *at)),
    "cumulative_hazard": ((T,), lambda law, at: -law.logsf(T, *at)),
    "quantile": ((0.1,), lambda law, at: law.ppf(0.1, *at)),
    "mean_life": ((), lambda law, at: law.mean(*at)),
}


@cache
def sample(name):
    return PLAN.sample(FAMILIES[name].truth(100), rng=3)["time"].to_numpy()


@cache
def fitted(name):
    return LifeModel(sample(name), plan=PLAN, family=FAMILIES[name].family).fit()


@cache
def regression(name):
    formula = "Surv(time, status) ~ load"
    return LifeModel.from_formula(formula, factors(), family=FAMILIES[name].family).fit()


def loglike(name, params):
    return FAMILIES[name].loglike(sample(name), 1, UNITS, params)


def answer(name, question, params):
    return QUESTIONS[question][1](FAMILIES[name].scipy, FAMILIES[name].at(params))


def ask(result, question, **options):
    return getattr(result, question)(*QUESTIONS[question][0], **options)


@every_family
def test_the_fit_and_its_normal_limits(name):
    fit = fitted(name)
    assert fit.llf == pytest.approx(loglike(name, fit.params), abs=1e-9)
    score = approx_fprime(fit.params, lambda p: loglike(name, p), centered=True)
    assert_allclose(score, 0, atol=1e-6)
    cov = np.linalg.inv(-approx_hess3(fit.params, lambda p: loglike(name, p), 1e-4))
    assert_allclose(fit.cov_params(), cov, rtol=1e-5, atol=1e-7)
    for question in QUESTIONS:
        value = answer(name, question, fit.params)
        slope = approx_fprime(fit.params, lambda p, q=question: answer(name, q, p), centered=True)
        se = np.sqrt(slope.ravel() @ cov @ slope.ravel())
        wald, reach = ask(fit, question, method="wald"), stats.norm.ppf([0.025, 0.975]) * se
        assert_allclose(wald.iloc[0, :4].tolist(), [value, se, *(value + reach)], rtol=2e-5)
        if question == "reliability":
            expected = value ** np.exp(reach / (value * np.log(value)))
        else:
            expected = value * np.exp(reach / value)
        assert_allclose(limits(ask(fit, question)), expected, rtol=2e-5)


def constrained_maximum(name, question, value):
    """The best log-likelihood with that answer, by zooming in on a grid of shapes."""
    params = fitted(name).params
    centre, reach = params[1:, None], 0.9
    for _ in range(3):
        shapes = centre + np.linspace(-reach, reach, 41)

        def excess(log_scale, shapes=shapes):
            return np.log(answer(name, question, np.vstack([log_scale, shapes])) / value)

        low, high = np.full(41, params[0] - 2.0), np.full(41, params[0] + 2.0)
        rising = question in ("reliability", "quantile", "mean_life")
        with np.errstate(all="ignore"):
            for _ in range(30):
                scales = (low + high) / 2
                above = ~(excess(scales) <= 0) == rising
                low, high = np.where(above, low, scales), np.where(above, scales, high)
            heights = loglike(name, np.vstack([scales, shapes])[:, :, None])
            heights[~(abs(excess(scales)) < 1e-5)] = -np.inf
        centre, reach = shapes[:, [heights.argmax()]], reach / 20
    return heights.max()


@every_family
@pytest.mark.parametrize("question", ["reliability", "hazard", "quantile", "mean_life"])
def test_profile_limits(name, question):
    fit = fitted(name)
    for value in limits(ask(fit, question, method="profile", alpha=0.2)):
        drop = fit.llf - constrained_maximum(name, question, value)
        assert 2 * drop == pytest.approx(stats.chi2.isf(0.2, 1), abs=2e-5)


@every_family
def test_calibrated_limits_lie_near_the_profiles(name):
    fit = fitted(name)
    for question in QUESTIONS:
        profile = ask(fit, question, method="profile", alpha=0.2)
        calibrated = ask(fit, question, method="calibrated", alpha=0.2, nrep=199)
        assert abs(limits(calibrated) - limits(profile)).max() < 0.4 * np.ptp(limits(profile))


def test_calibrated_lognormal_limits_are_students():
    logs, alpha, nrep = np.array([0.3, -1.1, 0.8, 0.1, 1.9]), 0.2, 3999
    fit = LifeModel(np.exp(logs), plan=Complete(5), family="lognormal").fit()
    rows = fit.distribution_params(method="calibrated", alpha=alpha, nrep=nrep)
    t = (limits(rows.loc[["mu"]]) - logs.mean()) / stats.sem(logs)
    assert_allclose(stats.t.cdf(t, 4), [0.1, 0.9], atol=4 * np.sqrt(0.09 / nrep))


@every_family
def test_with_covariates(name):
    fit, member, data = regression(name), FAMILIES[name], factors()
    params, rows = fit.params.to_numpy(), [data[c].to_numpy()[:, None] for c in ("time", "status")]

    def each_row(p):
        own = np.broadcast_arrays(p[0] + p[1] * data["load"].to_numpy()[:, None], *p[2:])
        return member.loglike(*rows, 1, np.array(own))

    assert fit.llf == pytest.approx(each_row(params).sum())
    scores, bread = approx_fprime(params, each_row, centered=True), fit.cov_params().to_numpy()
    assert_allclose(scores.sum(axis=0), 0, atol=1e-5)
    sandwich = fit.model.fit(cov_type="HC0").cov_params()
    assert_allclose(sandwich, bread @ scores.T @ scores @ bread, rtol=1e-5)
    by_rig = pd.DataFrame(scores).groupby(data["rig"]).sum().to_numpy()
    options = {"groups": data["rig"], "use_correction": False}
    clustered = fit.model.fit(cov_type="cluster", cov_kwds=options).cov_params()
    assert_allclose(clustered, bread @ by_rig.T @ by_rig @ bread, rtol=1e-5)

    law = member.scipy(*np.exp(params[2:]), scale=np.exp(params[0] + params[1] * data["load"]))
    hazard = -law.logsf(data["time"])
    assert_allclose(fit.resid_cox_snell, hazard, rtol=1e-7, atol=1e-14)
    assert_allclose(fit.resid_martingale, data["status"] - hazard, rtol=1e-7, atol=1e-14)
    assert_allclose(fit.predict(data), law.median())
    # SciPy's formula for the Frechet mean turns negative where the mean is infinite.
    assert_allclose(fit.predict(which="mean"), np.where(law.mean() > 0, law.mean(), np.inf))
    assert_allclose(fit.distribution(data).ppf(0.3), law.ppf(0.3))

    new = {"load": [2.5]}
    delta = fit.quantile(0.3, new)
    for found in (
        fit.quantile(0.3, new, method="profile"),
        fit.quantile(0.3, new, method="calibrated", nrep=199),
        fit.bootstrap(200, rng=1).quantile(0.3, new),
    ):
        assert_allclose(limits(found), limits(delta), atol=1.2 * delta["se"].item())


@every_family
def test_the_bootstrap_spreads_as_the_information_says(name):
    fit = fitted(name)
    boot = fit.bootstrap(400, rng=1)
    assert (boot.kind, boot.used) == ("parametric", 400)
    for question in ("quantile", "reliability"):
        assert ask(boot, question)["se"].item() == pytest.approx(
            ask(fit, question)["se"].item(), 0.25
        )
        lower, upper = limits(ask(boot, question, method="t"))
        assert lower < answer(name, question, fit.params) < upper


@every_family
def test_goodness_of_fit(name):
    member = FAMILIES[name]
    times = member.truth(100).rvs(40, random_state=2)
    fit = LifeModel(times, family=member.family).fit()
    table, cdf = fit.goodness_of_fit(99, rng=1), fit.distribution().cdf
    assert table.loc["ks", "statistic"] == pytest.approx(stats.kstest(times, cdf).statistic)
    assert table.loc["cvm", "statistic"] == pytest.approx(
        stats.cramervonmises(times, cdf).statistic
    )
    assert (table["pvalue"] > 0.01).all()
    two_humps = np.append(np.linspace(1, 1.2, 20), np.linspace(50, 60, 20))
    poor = LifeModel(two_humps, family=member.family).fit().goodness_of_fit(99, rng=1)
    assert_allclose(poor["pvalue"], 0.01)


@pytest.mark.parametrize(
    ("name", "prior"),
    [(name, Gamma(6, 4)) for name in SHAPED] + [("exponential", None), ("lognormal", None)],
)
def test_mcmc_against_quadrature(name, prior):
    fit, member = fitted(name), FAMILIES[name]
    priors = dict.fromkeys(member.shapes, prior) if prior else None
    post = fit.bayes(priors, sampler="mcmc", draws=6000, rng=1)
    axes = [np.linspace(-7, 7, 71) * se + at for at, se in zip(fit.params, fit.bse, strict=True)]
    grid = np.array(np.meshgrid(*axes)).reshape(len(axes), -1)
    with np.errstate(all="ignore"):
        density = loglike(name, grid[:, :, None])
    if prior:
        density += prior.shape * grid[1] - prior.rate * np.exp(grid[1])
    if name in NAMED_AND_SHAPED:
        # The default prior is flat in a times the log scale.
        density += grid[1] * (-1 if name == "lognormal" else 1)
    weights = np.exp(density - density.max())
    checks = [(post.reliability(T), answer(name, "reliability", grid))]
    checks += [
        (post.distribution_params().loc[[shape]], np.exp(grid[1])) for shape in member.shapes
    ]
    size = post.diagnostics["ess"].min()
    for found, values in checks:
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.cov(values, aweights=weights, ddof=0))
        assert_allclose(found.iloc[0, :2].tolist(), [mean, sd], atol=4 * sd / np.sqrt(size))
    # Unless the shape is held, a life can be so long that it has no posterior mean.
    assert ("median" in post.mean_life()["method"].item()) == bool(member.shapes)


@every_family
def test_an_improper_posterior_is_refused(name):
    member = FAMILIES[name]
    model = LifeModel([], plan=TypeI(20, 1.0), family=member.family)
    with pytest.raises(NotEstimableError, match="improper"):
        model.bayes()
    priors = dict.fromkeys([*member.shapes, "scale"], Gamma(20, 10))
    post = model.bayes(priors, draws=4000, rng=1)
    draws = np.log(np.random.default_rng(1).gamma(20, 0.1, (len(priors), 20_000)))
    survival = member.scipy.sf(1.0, *member.at(draws))
    expected = np.average(survival, weights=survival**20)
    found = post.reliability(1.0)
    assert found["estimate"].item() == pytest.approx(expected, abs=0.3 * found["se"].item())
    if member.shapes:
        with pytest.raises(NotEstimableError, match="improper"):
            LifeModel([10, 10, 10], family=member.family).bayes()


@every_family
def test_saving(name):
    member, new = FAMILIES[name], {"load": [2.5]}
    fit = regression(name)
    post = fit.bayes(dict.fromkeys(member.shapes, Gamma(2, 1)), draws=4000, rng=1)
    for result in (fit, fit.bootstrap(50, rng=1), post):
        loaded = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(loaded.quantile(0.1, new), result.quantile(0.1, new))
    assert pickle.loads(pickle.dumps(fitted(name))).model.plan == PLAN


@pytest.mark.parametrize("name", SHAPED)
def test_a_held_shape(name):
    member = FAMILIES[name]
    fit = LifeModel(sample(name), plan=PLAN, family=member.family, hold=member.shapes).fit()
    logs = np.log(list(member.shapes.values()))
    best = optimize.minimize_scalar(lambda b: -loglike(name, [b, *logs]), (4.4, 4.8), tol=1e-10)
    assert fit.params.tolist() == [pytest.approx(best.x, abs=1e-6)]
    assert fit.aic == pytest.approx(2 + 2 * best.fun)
    for value in fit.conf_int(method="profile")[0]:
        assert 2 * (fit.llf - loglike(name, [value, *logs])) == pytest.approx(3.841459, abs=1e-5)
    loaded = pickle.loads(pickle.dumps(fit))
    for result in (loaded, fit.bootstrap(50, rng=1), fit.bayes(draws=4000, rng=1)):
        rows = result.distribution_params().loc[list(member.shapes)]
        assert rows["estimate"].to_dict() == member.shapes
        assert rows["se"].isna().all()
    statistic, _, df = fitted(name).compare_lr_test(fit)
    assert (statistic, df) == (pytest.approx(2 * (fitted(name).llf + best.fun)), 1)


@pytest.mark.parametrize(
    ("family", "hold", "message"),
    [
        ("lognormal", {"shape": 2}, "It can hold 'sigma'"),
        ("exponential", {"shape": 2}, "none to hold"),
        ("weibull", {"shape": 0}, "shape must be"),
        (stats.gamma, {"scale": 1}, "It can hold 'a'"),
        ("weibull", 2, "must be a dict"),
    ],
)
def test_what_cannot_be_held(family, hold, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LifeModel([1, 2, 3], family=family, hold=hold)


@pytest.mark.parametrize("name", [n for n in FAMILIES if n not in ("weibull", "exponential")])
def test_weibulls_shortcuts_refuse(name):
    fit, member = fitted(name), FAMILIES[name]
    held = LifeModel(sample(name), plan=PLAN, family=member.family, hold=member.shapes)
    for shortcut in (
        fit.amle,
        fit.lindley,
        held.weibayes,
        lambda: fit.quantile(0.1, method="exact"),
        lambda: held.fit().quantile(0.1, method="exact"),
        lambda: held.bayes(sampler="direct"),
    ):
        with pytest.raises(ValueError, match=f"(?=.*Weibull)(?=.*{name}).*Use "):
            shortcut()
    assert fit.quantile(0.1, method="auto", nrep=199)["method"].item() != "exact"


@pytest.mark.parametrize("family", ["loglogistic", "frechet", stats.fisk, stats.invweibull])
def test_an_infinite_mean(family):
    law = FAMILIES[family].scipy if isinstance(family, str) else family
    times = law(0.8).ppf(np.linspace(0.05, 0.95, 12))
    fit = LifeModel(times, family=family).fit()
    assert fit.params[1] < 0
    for method in ("delta", "profile"):
        row = fit.mean_life(method=method).iloc[0]
        assert row["estimate"] == row["upper"] == np.inf
        assert "infinite" in row["method"]
    assert np.median(times) < row["lower"] < np.inf
    assert np.isposinf(fit.predict(which="mean")).all()
    assert fit.bootstrap(100, rng=1).mean_life()["upper"].item() == np.inf


@every_family
@pytest.mark.parametrize("common", [True, False])
def test_stress_strength(name, common):
    member = FAMILIES[name]
    samples = sample(name), PLAN.sample(member.truth(60), rng=4)["time"]
    options = {"plan": PLAN, "family": member.family, "common_shape": common}
    if not common and name not in NAMED_AND_SHAPED:
        with pytest.raises(ValueError, match=r"cannot vary|common to both"):
            StressStrength.from_samples(*samples, **options)
        return
    fit = StressStrength.from_samples(*samples, **options).fit()

    def chance(p):
        strength, stress = member.at([p[0] + p[1], *p[2:3]]), member.at([p[0], *p[2:][-1:]])
        u = np.arange(-20, 20, 0.02)
        t = np.exp(u)
        with np.errstate(all="ignore"):
            return 0.02 * np.nansum(
                t * member.scipy.pdf(t, *stress) * member.scipy.sf(t, *strength)
            )

    params, found = fit.params.to_numpy(), fit.stress_strength()
    slope = approx_fprime(params, chance, centered=True).ravel()
    expected = chance(params), np.sqrt(slope @ fit.cov_params() @ slope)
    assert_allclose(found.iloc[0, :2].tolist(), expected, rtol=1e-6)
    for other in (
        fit.stress_strength(method="profile"),
        fit.stress_strength(method="calibrated", nrep=199),
        pickle.loads(pickle.dumps(fit)).bootstrap(200, rng=1).stress_strength(),
    ):
        assert_allclose(limits(other), limits(found), atol=1.2 * expected[1])


HARD = [
    ([5, 9], [1, 0], [1, 4]),
    ([1, 2, 3, 4, 5, 6], [1] * 5 + [0], [1] * 5 + [100]),
    ([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], [1, 9, 5, 10, 75]),
    ([1.6, 1.8, 1.9, 2], [1, 1, 1, 0], [1, 1, 1, 5]),
    ([9998.2, 9999.1, 10000.4, 10001.3, 10002.0], [1] * 5, [1] * 5),
    ([3, 40, 900, 50000], [1, 1, 1, 0], [1, 1, 1, 10**6]),
]


# A gamma law as narrow as the fifth sample has a = 5e7, where SciPy's density has lost its digits.
@pytest.mark.parametrize(
    ("name", "case"), [c for c in product(FAMILIES, range(len(HARD))) if c != ("gamma", 4)]
)
def test_hard_inputs(name, case):
    member, (time, event, count) = FAMILIES[name], np.array(HARD[case])
    fit = LifeModel(Surv(time, event, count=count), family=member.family).fit()
    # No point a little way off, along any axis of the covariance, is higher.
    moves = 0.05 * np.linalg.cholesky(fit.cov_params())
    around = fit.params[:, None] + np.hstack([0 * moves[:, :1], moves, -moves])
    top, *others = member.loglike(time, event * count, count, around[:, :, None])
    assert fit.llf == pytest.approx(top, abs=1e-6)
    assert max(others) < top
    assert "nan" not in str(fit.summary())
    for method in ("delta", "profile"):
        found = fit.quantile(0.1, method=method).iloc[0]
        assert found["lower"] < found["estimate"] < found["upper"]


@pytest.mark.parametrize("name", SHAPED)
def test_no_finite_maximum(name):
    for response in (Surv([90, 52, 60, 81, 88], [1, 0, 0, 0, 0]), Surv([10, 10, 10])):
        with pytest.raises(NotEstimableError, match="every failure is at the largest time"):
            LifeModel(response, family=FAMILIES[name].family).fit()


@every_family
def test_a_covariate_far_from_zero(name):
    data = factors().assign(load=lambda rows: 20000 + 17 * rows["load"])
    far = LifeModel.from_formula("Surv(time, status) ~ load", data, family=FAMILIES[name].family)
    far, near = far.fit(), regression(name)
    assert 17 * far.params["load"] == pytest.approx(near.params["load"], rel=1e-8)
    assert 17 * far.bse["load"] == pytest.approx(near.bse["load"], rel=1e-7)
