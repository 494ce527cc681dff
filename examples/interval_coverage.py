"""The coverage of 95% intervals over the plans of the Weibull and stress-strength papers.

Calibrated intervals get --nrep replicates in each cell; the cheaper methods get five times that.
"""

import pandas as pd
from grids import PAIR_TRUTH, WEIBULL_TRUTH, options, pair_plans, weibull_plans

from censreg import run_study

ONE_SAMPLE = ["shape", "scale", ("quantile", 0.1)]
CASES = {
    "one sample, time limit": (weibull_plans(), WEIBULL_TRUTH, ONE_SAMPLE, "calibrated"),
    "one sample, no limit": (weibull_plans([None]), WEIBULL_TRUTH, ONE_SAMPLE, "exact"),
    "two samples, time limit": (pair_plans(), PAIR_TRUTH, ["stress_strength"], "calibrated"),
    "two samples, no limit": (pair_plans(False), PAIR_TRUTH, ["stress_strength"], "exact"),
}


def coverage(case, methods, nrep, n_jobs=1):
    plans, truth, quantities, _ = CASES[case]
    nrep *= 1 if "calibrated" in methods else 5
    return run_study(
        plans, truth, methods=methods, quantities=quantities, nrep=nrep, n_jobs=n_jobs, rng=1
    )


if __name__ == "__main__":
    settings = options(__doc__, nrep=2000)
    for case, (*_, best) in CASES.items():
        runs = (["wald", "delta", "profile"], [best])
        study = pd.concat([coverage(case, methods, **settings) for methods in runs])
        ranges = study.groupby(["method", "quantity"], sort=False)["coverage"]
        print(f"{case}\n{ranges.agg(['min', 'mean', 'max']).round(3)}\n")
        cells = study[study["method"] == best].set_index(["plan", "quantity"])["coverage"]
        print(f"{best}, cell by cell\n{cells.unstack().round(3).to_string()}\n", flush=True)
