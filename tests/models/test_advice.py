"""Errors advise only what the user has not done already, and can do."""

import pytest

from censreg import NWPD, NotEstimableError, StressStrength, TypeI, WeibullPTHC

PLAN = TypeI(12, 1000)


def message(call):
    with pytest.raises(NotEstimableError) as caught:
        call()
    return str(caught.value).lower()


@pytest.mark.parametrize("call", ["fit", "bayes"])
def test_a_shape_is_to_be_held_only_if_it_is_free(call):
    assert "hold the shape" in message(getattr(WeibullPTHC([], plan=PLAN), call))
    for held in (WeibullPTHC([], plan=PLAN, shape=2), NWPD([], plan=PLAN, beta=2)):
        assert "hold" not in message(getattr(held, call))
        assert "proper prior" in message(getattr(held, call))


def test_weibayes_is_advised_only_for_one_sample():
    assert "weibayes" in message(WeibullPTHC([], plan=PLAN, shape=2).fit)
    data = {"t": [5, 6, 7], "failed": [0, 0, 0], "x": [1, 2, 4]}
    assert "weibayes" not in message(WeibullPTHC.from_formula("Surv(t, failed) ~ x", data).fit)


@pytest.mark.parametrize("call", ["fit", "bayes"])
def test_two_shapes_cannot_be_held(call):
    model = StressStrength.from_samples([9, 9, 9], [3, 5, 8], common_shape=False)
    assert "hold" not in message(getattr(model, call))
