"""Calls that users bring with them from statsmodels and joblib."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from censreg import NWPD, FitResults, Gamma
from tests.support import one_sample, pair, shipped


def test_a_fit_is_a_fit_results_with_pandas_labels():
    fit = shipped("motorettes", "temp")
    for result in (fit, copy.copy(fit), one_sample("W2").amle(), pair()):
        assert isinstance(result, FitResults)
    assert fit.params.index.tolist() == ["Intercept", "temp", "log_shape"]
    assert isinstance(fit.conf_int(), pd.DataFrame)
    assert not isinstance(fit.bootstrap(20, rng=1), FitResults)
    assert fit.scale == 1.0
