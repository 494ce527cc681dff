"""Formulas that could be misread: each is read as patsy would, or gets its remedy."""

import math

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from censreg import DataError, DataWarning, Surv, WeibullPTHC
from tests import support

RIG = support.RIG.assign(
    x=np.sqrt(np.arange(1.0, 17)),
    odd=[0, 1] * 8,
    c=pd.Categorical(list("abdeedbaabdeedba"), list("edcba"), ordered=True),
)


def model(terms, data=RIG):
    return WeibullPTHC.from_formula(f"Surv(hours, broke) ~ {terms}", data)


def design(fit, new):
    return fit.model._spec.given.terms.build(pd.DataFrame(new))


def winsorised(x):
    return x.clip(upper=x.mean() + 3 * x.std())


@pytest.mark.parametrize(
    "terms",
    [
        "load + I(load^2)",
        "load^2",
        "I(x^2)",
        "I(1/load^2)",
        "I(2^odd)",
        "I(load^odd)",
        "np.log(Q('load')^-1)",
        "I(load/10^3)",
        "load.map(lambda v: v^2)",
        "center(load)^2",
        "(load + x)^2",
        "load**0.5",
    ],
)
def test_a_caret_is_not_a_power(terms):
    with pytest.raises(ValueError, match=r"I\(x\*\*2\)"):
        model(terms)


def test_the_remedy_for_a_caret_and_one_in_the_response():
    assert model("load + I(load**2)").fit().llf == pytest.approx(-96.251796, abs=1e-6)
    with pytest.raises(DataError, match=r"\*\*"):
        WeibullPTHC.from_formula("Surv(hours^2, broke) ~ 1", RIG)


@pytest.mark.parametrize("terms", ["I((load > 12) ^ (x > 3))", "I(odd ^ broke)"])
def test_exclusive_or_of_truth_values(terms):
    assert_allclose(model(terms).exog, patsy.dmatrix(terms, RIG))


@pytest.mark.parametrize(
    "terms", ["load + load**2", "load**3", "load*load", "load:load", "load*x*load", "load*(x+load)"]
)
def test_a_power_that_patsy_drops_is_warned_of(terms):
    with pytest.warns(DataWarning, match=r"I\(load\*\*[23]\)"):
        assert_allclose(model(terms).exog, patsy.dmatrix(terms, RIG))


@pytest.mark.parametrize("terms", ["(load + x)**2", "(load + x)*(load + x)", "load + load:x"])
def test_real_interactions_are_not_warned_of(terms):
    assert_allclose(model(terms).exog, patsy.dmatrix(terms, RIG))


@pytest.mark.parametrize(
    "term",
    [
        "I(x > x.median())",
        "I(load == load.max())",
        "I(x / x.max())",
        "I(1e-12 * (x - np.mean(x)))",
        "x.rank()",
        "x.cumsum()",
        "x.cummax()",
        "x.diff().fillna(0)",
        "I(x * np.arange(len(x)))",
        "pd.qcut(x, 2, labels=False)",
        "pd.cut(x, 2)",
        "x.groupby(load).transform('mean')",
        "load.astype('category').cat.codes",
        "x.fillna(x.mean())",
        "x.clip(upper=10 * x.median())",
        "center(x / x.std())",
        "winsorised(x)",
    ],
)
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(order=st.permutations(range(16)))
def test_a_whole_column_term_is_refused_in_every_row_order(term, order):
    terms = model(term, RIG.iloc[order])._spec.given.terms
    with pytest.raises(DataError, match="whole column"):
        terms.build(RIG.iloc[:1])


def test_one_odd_row_among_many_shows_a_whole_column_term():
    def capped(x):
        return x.clip(upper=x.nlargest(2).min())

    rng = np.random.default_rng(1)
    data = pd.DataFrame({"hours": rng.weibull(2, 20_000), "x": rng.normal(size=20_000)})
    with pytest.raises(DataError, match="whole column"):
        WeibullPTHC.from_formula("hours ~ capped(x)", data).fit().predict({"x": [0.0]})


@pytest.mark.parametrize(
    "terms",
    [
        "np.log(x) + I(load > 12)",
        "standardize(x):C(odd)",
        "I(x / RIG.x.max())",
        "np.max([x, load / 7], axis=0)",
        "np.maximum(x, 2 * np.ones(len(x)))",
        "pd.cut(x, [0, 2, 5])",
        "bs(x, knots=[x.median()], degree=1)",
        "cr(x, df=3, constraints='center')",
        "C(load, Treatment(int(load.max())))",
        "I(c == c.cat.categories[0])",
        "c.cat.codes",
        "c.astype('category').cat.codes",
        "I(c >= 'c')",
        "c.between('d', 'c')",
    ],
)
def test_row_wise_terms_are_as_in_patsy(terms):
    expected, fit = np.asarray(patsy.dmatrix(terms, RIG)), model(terms).fit()
    assert_allclose(fit.model.exog, expected, atol=1e-12)
    for rows in ([5], [14, 2, 7]):
        assert_allclose(design(fit, RIG.iloc[rows]), expected[rows], atol=1e-12)


@pytest.mark.parametrize("kind", [list, pd.Categorical])
def test_new_data_takes_the_fitted_order_of_levels(kind):
    new = {"c": kind(["a", "c", "e", None])}
    assert_allclose(design(model("c.cat.codes").fit(), new)[:, 1], [4, 2, 0, np.nan])
    assert_allclose(design(model("I(c >= 'c')").fit(), new)[:, 1], [1, 1, 0, np.nan])
    for term in ("c.cat.codes", "I(c >= 'c')"):
        with pytest.raises(DataError, match="level 'z' in row 1, which is new"):
            model(term).fit().predict({"c": kind(["a", "z"])})


def test_an_unused_level_gets_no_coefficient():
    fit = model("c + x:c.cat.codes").fit()
    assert [name for name in fit.params.index if "[" in name] == ["c[T.d]", "c[T.b]", "c[T.a]"]
    with pytest.raises(DataError, match="level 'c', which is new"):
        fit.predict({"c": ["c"], "x": [1.0]})


@pytest.mark.parametrize(
    ("term", "remedy"),
    [
        ("log(load)", r"np\.log\("),
        ("exp(x)", r"np\.exp\("),
        ("sqrt(load)", r"np\.sqrt\("),
        ("I(1 / log10(load))", r"np\.log10\("),
        ("factor(load)", r"C\(x\)"),
        ("as.factor(load)", r"C\(x\)"),
        ("poly(load, 2)", r"I\(x\*\*2\)"),
        ("ns(x, df=2)", r"cr\("),
        ("splines::ns(x, 2)", r"cr\("),
        ("relevel(c, ref='a')", "Treatment"),
        ("ifelse(x > 2, 1, 0)", r"np\.where"),
        ("I(load %in% c(10, 15))", "isin"),
        ("I(odd == TRUE)", "write True"),
    ],
)
def test_habits_from_r(term, remedy):
    with pytest.raises(ValueError, match=remedy):
        model(term)


@pytest.mark.parametrize("log", [RIG, math.log])
def test_another_log_in_scope_does_not_hide_the_remedy(log):
    with pytest.raises(ValueError, match=r"np\.log\("):
        WeibullPTHC.from_formula("Surv(hours, broke) ~ log(load)", RIG)


@pytest.mark.parametrize(
    "name", ["Time (h)", "Time [h]", "I (A)", "run.time", "run-time", "run time", "T (°C)", "% on"]
)
def test_a_column_that_needs_quoting(name):
    with pytest.raises(ValueError, match=r"Q\("):
        model(name, RIG.rename(columns={"x": name}))
    data = RIG.rename(columns={"hours": name})
    with pytest.raises(ValueError, match=r"Q\("):
        WeibullPTHC.from_formula(f"Surv({name}, broke) ~ 1", data)
    quoted = WeibullPTHC.from_formula(f"Surv(Q('{name}'), broke) ~ 1", data)
    assert quoted.fit().llf == model("1").fit().llf


def test_a_spline_outside_its_range():
    new = pd.DataFrame({"load": [12, None, 25, 40, 5]}, list("vwxyz"))
    with pytest.raises(DataError, match=r"'load' is 40 in row 'y'.*range, 10 to 25"):
        model("bs(load, df=3)").fit().predict(new)
    with pytest.raises(DataError, match=r"'load' is 40 in row 'y'.*range, 1 to 2.5"):
        model("bs(load / 10, df=3)").fit().predict(new)
    with pytest.raises(DataError, match=r"'load' is 25.*range, 10 to 22"):
        model("bs(load, df=3, upper_bound=22)")


def fits():
    arrays = WeibullPTHC(Surv(RIG["hours"], RIG["broke"]), RIG[["load", "x"]].assign(one=1.0))
    return arrays.fit(), model("load + x").fit()


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_other_tables_are_read_by_name(library, maker):
    columns = {"x": [2.0, None], "one": [1.0, 1.0], "load": [12.0, 20.0]}
    table = getattr(pytest.importorskip(library), maker)(columns)
    for fit in fits():
        assert_allclose(fit.predict(table), [fit.predict(columns).iloc[0], np.nan])


def test_a_masked_cell_is_missing():
    arrays, formula = fits()
    expected = [formula.predict({"load": 12, "x": 2}).item(), np.nan]
    new = np.ma.array([[12, 2, 1], [20, 3, 1]], mask=[[0, 0, 0], [0, 1, 0]])
    assert_allclose(arrays.predict(new), expected)
    assert_allclose(arrays.predict(list(new)), expected)
    assert np.isnan(arrays.predict(new[1])).all()
    assert_allclose(formula.predict({"load": new[:, 0], "x": new[:, 1]}), expected)
