"""The plans of the papers' simulation studies, and the options that the study scripts share."""

import argparse
from itertools import product

from scipy import stats

from censreg import Hybrid, Progressive, ProgressiveHybrid, TypeII

SIZES = [(30, 5), (50, 10), (100, 10), (100, 20), (100, 50)]
STOPS = [(20, 1), (25, 1), (20, 2), (25, 2), (30, 2)]
WEIBULL_TRUTH = stats.weibull_min(1)
PAIR_TRUTH = (stats.weibull_min(1.5), stats.weibull_min(1.5))


def weibull_plans(limits=(0.5, 1, 2)):
    """The 15 schemes under each limit, which may be None. Labels are (n, removals, limit)."""
    plans = {}
    for (n, m), limit in product(SIZES, limits):
        rest = n - m
        for text in (f"0*{m - 1}, {rest}", f"{rest}, 0*{m - 1}", f"0, {rest}, 0*{m - 2}"):
            plans[n, text, limit] = ProgressiveHybrid(text, limit) if limit else Progressive(text)
    return plans


def pair_plans(limits=True):
    """Pairs of plans for 30 strengths and 30 stresses. Labels are each one's (r, limit), or r."""
    if limits:
        return {(a, b): (Hybrid(30, *a), Hybrid(30, *b)) for a, b in product(STOPS, repeat=2)}
    return {(a, b): (TypeII(30, a), TypeII(30, b)) for a, b in product((20, 25, 30), repeat=2)}


def options(description, nrep):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--nrep", type=int, default=nrep, help="simulated tests for each plan")
    parser.add_argument("--n-jobs", type=int, default=1, help="processes; needs joblib if not 1")
    return vars(parser.parse_args())
