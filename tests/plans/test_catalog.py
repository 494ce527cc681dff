import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import censreg
from censreg import (
    AdaptiveProgressive,
    Complete,
    FirstFailure,
    GeneralizedHybrid,
    Hybrid,
    Inspection,
    PlanError,
    Progressive,
    ProgressiveHybrid,
    ProgressiveTypeI,
    TypeI,
    TypeII,
)
from censreg.plans.shorthand import format_removals
from tests.support import INSPECTIONS, SMALL_PLANS

PLANS = SMALL_PLANS + INSPECTIONS


@pytest.mark.parametrize("plan", PLANS, ids=repr)
def test_plans_are_immutable_values(plan):
    twin = eval(repr(plan), vars(censreg).copy())
    assert twin == plan
    assert hash(twin) == hash(plan)
    assert pickle.loads(pickle.dumps(plan)) == plan
    assert PLANS.count(plan) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.n = 3


def test_removals_are_copied():
    removals = [1, 2]
    plan = Progressive(removals)
    removals[0] = 9
    assert plan.removals == (1, 2)
    assert Progressive(np.array([1.0, 2.0])) == plan


@pytest.mark.parametrize(
    ("text", "expected"),
    [("0*9, 20", [0] * 9 + [20]), (" ( 1,2 * 2 ) ", [1, 2, 2]), ("5", [5]), ("[0*2,3]", [0, 0, 3])],
)
def test_shorthand(text, expected):
    assert Progressive(text) == Progressive(expected)


@given(st.lists(st.integers(0, 3) | st.integers(0, 10**6), min_size=1, max_size=40))
def test_shorthand_round_trip(removals):
    assert Progressive(format_removals(removals)).removals == tuple(removals)


@settings(max_examples=1000)
@given(st.text() | st.text("0123456789*, ()[]-.e_\u0663\u00b2\n", max_size=14))
def test_any_text_gives_a_plan_or_a_plan_error(text):
    try:
        plan = Progressive(text)
    except PlanError:
        return
    items = [item.partition("*") for item in text.strip().strip("()[]").split(",")]
    assert plan.n == sum((int(value) + 1) * int(times or 1) for value, _, times in items)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Progressive("2*9, 8", n=30), "add up to 36 units, but n is 30"),
        (lambda: ProgressiveHybrid([1, 1], 5, n=3), "add up to 4"),
        (lambda: Progressive("0*99999999999"), "above the limit of 1,000,000"),
        (lambda: Progressive(range(10**30)), "above the limit"),
        (lambda: Progressive("9" * 5000), "Cannot read"),
        (lambda: Progressive("9" * 20), "above the limit"),
        (lambda: Progressive("1,,2"), "Cannot read ''"),
        (lambda: Progressive("1*0"), "Cannot read"),
        (lambda: Progressive([]), "empty"),
        (lambda: Progressive(3), "sequence"),
        (lambda: Progressive([1, -1]), r"removals\[1\] must be at least 0"),
        (lambda: Progressive([1.5]), "whole number; got 1.5"),
        (lambda: Progressive([True]), "whole number"),
        (lambda: Progressive([np.nan]), "whole number"),
        (lambda: Complete(0), "at least 1"),
        (lambda: Complete("5"), "whole number"),
        (lambda: TypeII(5, 6), "only n = 5"),
        (lambda: TypeI(5, 0), "time_limit must be a positive"),
        (lambda: TypeI(5, np.inf), "time_limit must be a positive, finite"),
        (lambda: Hybrid(5, 2, 1, stop="never"), "'first' or 'last'"),
        (lambda: AdaptiveProgressive([1], -1), "threshold"),
        (lambda: ProgressiveTypeI(9, [2, 1], [1]), "must increase"),
        (lambda: ProgressiveTypeI(9, [1, 2, 3], [1]), "one removal for each time"),
        (lambda: Inspection(9, [1, 2, 3], [1]), "one removal for each time"),
        (lambda: Inspection(9, [0, 1]), r"times\[0\] must be a positive"),
        (lambda: Inspection(9, 5), "a sequence of increasing times"),
        (lambda: Inspection(9, range(1, 10**9)), "above the limit"),
        (lambda: GeneralizedHybrid([1, 1], 3, 5), "end the test at failure 2"),
        (lambda: GeneralizedHybrid([1, 1], 0, 5), "k must be at least 1"),
        (lambda: GeneralizedHybrid([1, 1], 1, None), "time_limit must be"),
        (lambda: FirstFailure([1, 1], 0), "size must be at least 1"),
        (lambda: FirstFailure([1, 1], 3, n=4), "counts units, not sets"),
        (lambda: FirstFailure([1, 1], 10**15), "above the limit"),
    ],
)
def test_bad_plans(make, message):
    with pytest.raises(PlanError, match=message):
        make()


def test_the_last_timed_removal_is_optional():
    assert ProgressiveTypeI(9, [1, 2], [3, 6]) == ProgressiveTypeI(9, [1, 2], [3])
    single = ProgressiveTypeI(9, [2], [])
    assert eval(repr(single)) == single
    assert Inspection(9, [1, 2]) == Inspection(9, [1, 2], [0, 9])
    assert eval(repr(Inspection(9, [2]))) == Inspection(9, [2])
