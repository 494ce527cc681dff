"""Identities that hold for any data, on every model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from censreg import NWPD, LifeModel, StressStrength, WeibullPTHC
from tests.support import FAMILIES

PAIR = {"groups": "side", "strength": "a"}
MODELS = {
    "weibull": (WeibullPTHC, {}),
    "weibull, held": (WeibullPTHC, {"shape": 1.4}),
    "nwpd by theta": (NWPD, {"theta": 2.5}),
    "nwpd by delta": (NWPD, {"delta": 0.4}),
    "nwpd, held": (NWPD, {"theta": 2.5, "beta": 1.4}),
    "pair": (StressStrength, PAIR),
    "pair, held": (StressStrength, PAIR | {"shape": 1.4}),
    "two shapes": (StressStrength, PAIR | {"common_shape": False}),
    "lognormal, held": (LifeModel, {"family": "lognormal", "hold": {"sigma": 0.7}}),
    "lognormal, shape formula": (LifeModel, {"family": "lognormal", "shape_formula": "~ side"}),
    "loglogistic, two shapes": (
        StressStrength,
        PAIR | {"family": "loglogistic", "common_shape": False},
    ),
    **{f"family {name}": (LifeModel, {"family": m.family}) for name, m in FAMILIES.items()},
}
every_model = pytest.mark.parametrize("name", MODELS)


def precision(name, analytic):
    """Numerical derivatives promise only 1e-5."""
    return analytic if isinstance(MODELS[name][1].get("family", ""), str) else 1e-5


terms = st.sampled_from(["1", "x", "0 + C(x)"])


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = draw(st.integers(18, 36))
    # The first twelve rows put two failures in every cell, so that a maximum exists.
    return pd.DataFrame(
        {
            "time": rng.weibull(draw(st.floats(0.6, 4)), rows) + 1e-3,
            "event": (np.arange(rows) < 12) | (rng.random(rows) < 0.6),
            "count": rng.integers(1, 4, rows),
            "removed": rng.integers(0, 3, rows),
            "x": np.arange(rows) % 3,
            "side": np.where(np.arange(rows) % 2, "a", "b"),
        }
    )


def build(name, data, terms):
    model, options = MODELS[name]
    response = "Surv(time, event, count=count, removed=removed)"
    return model.from_formula(f"{response} ~ {terms}", data, **options)


def by_unit(data):
    ended = data.loc[data.index.repeat(data["count"])]
    removed = data.loc[data.index.repeat(data["removed"])].assign(event=False)
    return pd.concat([ended, removed]).assign(count=1, removed=0)


@every_model
@given(data=frames(), terms=terms, seed=st.integers(0, 99))
def test_derivatives(name, data, terms, seed):
    model = build(name, data, terms)
    params = np.random.default_rng(seed).uniform(-0.4, 0.4, model.nparams)
    for exact, function in [(model.score_obs, model.loglikeobs), (model.hessian, model.score)]:
        expected = approx_fprime(params, function, centered=True).reshape(exact(params).shape)
        rtol = precision(name, 1e-6)
        assert_allclose(exact(params), expected, rtol, atol=rtol / 10 * abs(expected).max())


@every_model
@given(data=frames(), terms=terms)
def test_the_fit_is_the_maximum_of_the_models_own_likelihood(name, data, terms):
    fit = build(name, data, terms).fit()
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-9)
    assert_allclose(fit.model.score(fit.params) * fit.bse, 0, atol=precision(name, 1e-8))
    inverse = np.linalg.inv(-fit.model.hessian(fit.params))
    assert_allclose(fit.cov_params(), inverse, rtol=precision(name, 1e-7), atol=1e-10)


@every_model
@given(data=frames(), terms=terms)
def test_layout_changes_nothing(name, data, terms):
    layouts = data, data.sample(frac=1, random_state=1), by_unit(data)
    first, *others = (build(name, layout, terms).fit(cov_type="HC0") for layout in layouts)
    for other in others:
        for attribute in ("params", "bse", "llf", "bic", "nobs", "df_resid", "bsejac", "bsejhj"):
            expected = getattr(first, attribute)
            assert_allclose(getattr(other, attribute), expected, precision(name, 1e-8), atol=1e-10)


@every_model
@given(data=frames(), terms=terms, power=st.integers(-12, 12))
def test_the_unit_of_time_changes_nothing(name, data, terms, power):
    at, unit = {"x": [1], "side": ["a"]}, 10.0**power
    plain, scaled = (
        build(name, data.assign(time=data["time"] * u), terms).fit() for u in (1, unit)
    )
    columns, rtol = ["estimate", "se", "lower", "upper"], precision(name, 1e-7)
    assert_allclose(
        scaled.quantile(0.1, at)[columns] / unit, plain.quantile(0.1, at)[columns], rtol
    )
    assert_allclose(scaled.hazard(unit, at)[columns] * unit, plain.hazard(1, at)[columns], rtol)


@given(data=frames())
def test_layout_does_not_change_the_amle_or_seeded_results(data):
    layouts = data, data.sample(frac=1, random_state=1), by_unit(data)
    first, *others = (build("weibull", layout, "x").fit() for layout in layouts)
    for other in others:
        assert_allclose(other.amle().params, first.amle().params, rtol=1e-9)
        assert_allclose(other.bootstrap(20, rng=1).draws, first.bootstrap(20, rng=1).draws, 1e-6)
