"""Input that is probably misread gets a DataWarning, and sound input gets none.

Warnings are errors in this suite, so a bare call shows that there is no false alarm.
"""

import io
import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from censreg import NWPD, DataError, DataWarning, Progressive, Surv, WeibullPTHC, datasets
from tests.support import INSPECTED, digits, factors

LOG = pd.DataFrame(
    {"hours": [120, 340, 410, 655, 780, 905] + [1000] * 4, "status": [1] * 6 + [0] * 4}
)
GROUPED = LOG.head(7)
FORMULA = "Surv(hours, status) ~ 1"


def model(data, formula=FORMULA, **options):
    return WeibullPTHC.from_formula(formula, data, **options)


def warns(text):
    return pytest.warns(DataWarning, match=re.escape(text))


@pytest.mark.parametrize("kind", [WeibullPTHC, NWPD])
@pytest.mark.parametrize(
    "status",
    [
        LOG["status"],
        LOG["status"].tolist(),
        LOG["status"] == 1,
        LOG["status"].to_numpy() + 1,
        LOG[["status"]].assign(const=1),
    ],
)
def test_a_status_passed_as_exog(kind, status):
    with warns("Surv(hours, status)"):
        kind(LOG["hours"], status)


def test_the_remedy_for_a_status_as_a_covariate():
    shape = np.exp(WeibullPTHC(Surv(LOG["hours"], LOG["status"])).fit().params["log_shape"])
    assert shape == digits("1.520528")
    with warns("Surv(hours, status)"):
        model(LOG, "hours ~ status")
    with warns("Surv(hours, removed=Removed)"):
        WeibullPTHC(LOG["hours"], pd.Series([2, 0] * 5, name="Removed"))
    with warns("Surv(hours, status)"), pytest.raises(DataError, match="not a number"):
        WeibullPTHC(LOG["hours"], list("FFFFFFSSSS"))
    assert WeibullPTHC(LOG["hours"], np.ones(10)).nobs == 10
    assert WeibullPTHC(LOG["hours"], np.column_stack([np.ones(10), [0, 1] * 5])).nobs == 10


@pytest.mark.parametrize("name", ["Number in Group", "n", "quantity", "frequency", "Anzahl", "k"])
@pytest.mark.parametrize("counts", [[1] * 6 + [94], [1] * 6 + [4], [2, 1, 3, 1, 1, 2, 40]])
@pytest.mark.parametrize("dtype", ["int64", "float64", "Int64"])
def test_unused_counts_are_known_by_their_values(name, counts, dtype):
    data = GROUPED.assign(**{name: pd.array(counts, dtype)})
    with warns("Every row is being taken as one unit") as seen:
        model(data)
    remedy = re.search(r"count=.*\)", str(seen[0].message))[0]
    assert model(data, f"Surv(hours, status, {remedy} ~ 1").nobs == sum(counts)


@pytest.mark.parametrize("name", ["Count", "QTY", "N", "No. of units", "numUnits"])
def test_unused_counts_are_known_by_their_names(name):
    with warns("taken as one unit"):
        model(GROUPED.assign(**{name: [3, 5, 8, 4, 2, 2, 6]}))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("frequency", [50, 60] * 5),
        ("frequency", [1, 1, 10] * 3 + [1]),
        ("frequency", [5, 10, 15, 20, 25, 30, 12, 8, 4, 2]),
        ("quantity", [2.5, 3, 1, 4, 2] * 2),
        ("quantity", [250] * 10),
        ("n", range(1, 11)),
        ("n", [1500, 3000] * 5),
        ("Number", [1, 2, 3, 5, 8, 9, 40, 41, 77, 90]),
        ("serial", range(1001, 1011)),
        ("unit id", [1, 2, 3, 4, 5, 6, 101, 102, 104, 103]),
        ("count", list("abcdefghij")),
        ("cycle count", LOG["hours"] * 60),
        ("code", [1] * 6 + [99] * 4),
        ("removed", 1 - LOG["status"]),
        ("censored", LOG["status"] + 1),
        ("removed", [0] * 10),
        ("removal date", range(45000, 45010)),
        ("R", [100, 220] * 5),
        ("damage", ["total", "partial"] * 4 + ["partial", "total"]),
    ],
)
def test_columns_that_raise_no_alarm(name, values):
    assert model(LOG.assign(**{name: values})).nobs == 10


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.permutations(range(1, 11)), st.integers(0, 1000))
def test_an_id_in_any_order_raises_no_alarm(order, start):
    ids = np.array(order) + start
    assert model(LOG.assign(n=ids, unit=ids)).nobs == 10


@pytest.mark.parametrize("name", ["Removed", "n_withdrawn", "Suspensions", "R"])
def test_unused_withdrawals_beside_a_status(name):
    removals = [2, 0, 0, 1, 0, 3]
    data = LOG.head(6).assign(**{name: removals})
    with warns(f"Surv(time, event, removed={name})"):
        model(data)
    assert model(data, f"Surv(hours, status, removed={name}) ~ 1").nobs == 12
    assert model(data, plan=Progressive(removals)).nobs == 12


def test_an_unused_status_beside_withdrawals():
    with warns("does not use the column 'status'"):
        model(LOG.assign(gone=1), "Surv(hours, removed=gone) ~ 1")


@pytest.mark.parametrize("name", ["failed", "Failures", "n_fail", "qty"])
def test_counts_that_look_like_rs_coding(name):
    data = pd.DataFrame({"hours": [100, 200, 300, 400, 500], name: [1, 2, 2, 1, 2]})
    with warns(f"Surv(time, count={name})"):
        model(data, f"Surv(hours, {name}) ~ 1")
    with warns(f"Surv(time, count={name})"):
        WeibullPTHC(Surv(data["hours"], data[name]))
    assert model(data, f"Surv(hours, count={name}) ~ 1").nobs == 8
    assert model(data, f"Surv(hours, {name} == 2) ~ 1").nobs == 5


SHEET = "unit,hours,note,k\na,120,,1\nb,340,x,1\nc,410,,1\nd,655,,2\ne,810,,2\n"


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand total", "Sum", "Average"])
@pytest.mark.parametrize("index", [None, "unit"])
def test_a_row_labelled_as_a_total(label, index):
    data = pd.read_csv(io.StringIO(f"{SHEET}{label},467,,7\n"), index_col=index)
    with warns(f"is labelled {label!r}"):
        model(data, "Surv(hours, count=k) ~ 1")
    assert model(data, "Surv(hours, count=k) ~ 1", subset=data["k"] < 7).nobs == 7


def test_totals_that_show_in_their_values():
    data = pd.read_csv(io.StringIO(f"{SHEET},2335,,7\n"))
    with warns("row 5 has the sum of all the other times"):
        model(data, "Surv(hours, count=k) ~ 1")
    with warns("row 5 has the sum"):
        WeibullPTHC(data["hours"].to_numpy())
    parts = {"unit": ["a", "b", "Subtotal"] * 3, "hours": [3, 4, 7, 5, 6, 11, 2, 8, 10]}
    with warns("row 2 is labelled 'Subtotal'"):
        model(parts, "hours ~ 1")
    assert WeibullPTHC([1, 2, 3, 4, 10]).nobs == 5


@pytest.mark.parametrize("data", [LOG.rename(columns={"hours": "time"}), factors()])
def test_a_series_named_censored_that_is_read_right(data):
    censored = (1 - data["status"]).rename("censored")
    for event in (1 - censored, censored == 0, censored.map({0: "failed", 1: "censored"})):
        assert WeibullPTHC(Surv(data["time"], event)).fit().nobs == len(data)


@pytest.mark.parametrize("data", [LOG, GROUPED])
def test_a_series_named_censored_that_marks_survivors(data):
    with warns("named as if it marked survivors"):
        WeibullPTHC(Surv(data["hours"], (1 - data["status"]).rename("censored")))


@pytest.mark.parametrize("name", [name for name in datasets.names() if name not in INSPECTED])
def test_no_shipped_data_set_raises_a_warning(name):
    data, plan, _ = datasets.load(name)
    others = [column for column in data if column not in ("time", "status")]
    responses = ["Surv(time, status)", "Surv(time, status == 1)"] if "status" in data else []
    if "status" not in data or data["status"].all():
        responses += ["time", "Surv(time)"]
    chosen = [picked for k in (1, 2) for picked in combinations(others, k)]
    forms = "{}", "C({})", "np.log({})"
    sides = ["1", *(" + ".join(map(form.format, picked)) for picked in chosen for form in forms)]
    for response in responses:
        for side in sides:
            for options in ({}, {"plan": plan, "groups": others or None}):
                assert model(data, f"{response} ~ {side}", **options).nobs >= len(data)
    arrays = Surv(data["time"], data.get("status"))
    assert WeibullPTHC(arrays, data[others].assign(const=1)).nobs == len(data)


@pytest.mark.parametrize(
    ("name", "values"), [("Freq", [5, 8, 9, 12, 7, 3, 9]), ("count", [1, 2, 1, 2, 1, 1, 1])]
)
def test_counts_that_are_spread_evenly(name, values):
    data = {"hours": [120, 340, 410, 655, 780, 905, 1000], "status": [1] * 6 + [0], name: values}
    with pytest.warns(DataWarning, match=f"count={name}"):
        WeibullPTHC.from_formula("Surv(hours, status) ~ 1", data)


@pytest.mark.parametrize(("name", "last"), [("E", 1100), ("broke", 1000)])
def test_a_status_beside_an_intercept(name, last):
    data = {"T": [120, 340, 410, 1000, 1000, last], name: [1, 1, 1, 0, 0, 0]}
    with pytest.warns(DataWarning, match=rf"Surv\(T, {name}\)"):
        WeibullPTHC.from_formula(f"T ~ {name}", data)


def test_counts_as_a_third_argument():
    with pytest.raises(ValueError, match="counts go in count="):
        Surv([120, 340, 500], [1, 1, 0], [1, 1, 1])
