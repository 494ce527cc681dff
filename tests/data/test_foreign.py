"""polars and Arrow tables, record arrays and masked arrays read as the same DataFrame does."""

import pandas as pd
import pytest

from censreg import WeibullPTHC
from censreg.data.frame import is_table
from tests.support import factors

DATA = factors()
FORMULA = "Surv(time, status) ~ batch + load"


@pytest.fixture(params=["polars.DataFrame", "pyarrow.table", "pyarrow.record_batch"])
def convert(request):
    library, maker = request.param.split(".")
    make = getattr(pytest.importorskip(library), maker)
    return lambda d: make(d.astype(object).where(d.notna(), None).to_dict("list"))


def test_a_table_as_data(convert):
    data = DATA.assign(load=DATA["load"].mask(DATA.index == 4), batch=DATA["batch"].shift())
    found, expected = (WeibullPTHC.from_formula(FORMULA, d).fit() for d in (convert(data), data))
    assert str(found.summary()) == str(expected.summary())
    assert found.nobs == 88


def test_what_counts_as_a_table(convert):
    assert all(map(is_table, [DATA, convert(DATA), DATA.to_records()]))
    others = [convert(DATA)["time"], DATA["time"], DATA.to_numpy(), {"a": 1}, pd.DataFrame, None]
    assert not any(map(is_table, others))
