"""statsmodels' optimisers lose no keyword in silence, and leave the process as it was."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from censreg import DataWarning
from tests.support import one_sample


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        ("bfgs", "use_t", True),
        ("bfgs", "gtoll", 1e-3),
        ("nm", "gtol", 1e-3),
        ("cg", "skip_hessian", True),
        ("lbfgs", "bounds", [(0, 1), (0, 1)]),
        ("lbfgs", "retall", True),
        ("minimize", "tol", 1e-3),
        ("minimize", "use_t", True),
        ("amle", "maxiter", 5),
    ],
)
def test_a_keyword_without_effect_is_named(method, name, value):
    model = one_sample("W2").model
    with pytest.warns(DataWarning, match=f"ignores '{name}'") as caught:
        fit = model.fit(method=method, **{name: value})
    assert len(caught) == 1
    assert_allclose(fit.pvalues, model.fit(method=method).pvalues)


@pytest.mark.filterwarnings("error")
def test_keywords_that_work_are_passed_on():
    model = one_sample("W2").model
    assert model.fit(method="nm", maxfun=7, use_t=False).mle_retvals["fcalls"] <= 8
    assert "allvecs" in model.fit(method="bfgs", retall=True).mle_retvals


@pytest.mark.parametrize("method", ["nm", "powell", "lbfgs", "bfgs"])
def test_overlapping_fits_leave_the_warning_filters_alone(method):
    model, before = one_sample("W2").model, list(warnings.filters)
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    # The first to begin ends first, which is the order that leaves a filter behind.
    def first(params):
        if not first_began.is_set():
            first_began.set()
            second_began.wait(0.2)

    def second(params):
        second_began.set()
        first_ended.wait(10)

    with ThreadPoolExecutor(2) as pool:
        early = pool.submit(model.fit, method=method, callback=first)
        first_began.wait(10)
        late = pool.submit(model.fit, method=method, callback=second)
        early.result()
        first_ended.set()
        late.result()
    assert warnings.filters == before


def test_basinhopping_leaves_the_global_generator_alone():
    before, minimizer = np.random.get_state(), {"method": "L-BFGS-B"}  # noqa: NPY002
    one_sample("W2").model.fit(method="basinhopping", niter=2, minimizer=minimizer)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert minimizer == {"method": "L-BFGS-B"}
