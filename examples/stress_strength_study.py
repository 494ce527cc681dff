"""The two tables of the stress-strength paper, with the coverage that it leaves out."""

import pandas as pd
from grids import PAIR_TRUTH, options, pair_plans

from censreg import Gamma, InverseGamma, run_study

INFORMED = {
    "shape": Gamma(1, 2),
    "theta_strength": InverseGamma(1, 2),
    "theta_stress": InverseGamma(1, 2),
}

if __name__ == "__main__":
    settings = options(__doc__, nrep=1000) | {"quantities": ["stress_strength"], "rng": 2015}
    plans, boots = pair_plans(), {"methods": ["boot-t", "boot-p"], "nboot": 250}
    runs = {
        "": {"methods": ["wald", "amle-wald", "bayes"]},
        ", prior 2": {"methods": ["bayes"], "priors": INFORMED},
        ", failures": {**boots, "bootstrap_kind": "failures"},
        ", parametric": boots,
    }
    frames = []
    for suffix, run in runs.items():
        frame = run_study(plans, PAIR_TRUTH, **run, **settings)
        frames.append(frame.assign(method=frame["method"] + suffix, plan=frame["plan"].map(str)))
    study = pd.concat(frames).replace(
        {"wald": "MLE", "amle-wald": "AMLE", "bayes": "bayes, prior 1"}
    )

    estimators = study[~study["method"].str.startswith("boot")]
    for title, rows, measures in [
        ("Table 1: mean and MSE of the estimates of R", estimators, ["mean", "mse"]),
        ("Table 2: mean width of the 95% intervals", study, "width"),
        ("Their coverage", study, "coverage"),
    ]:
        table = rows.pivot_table(measures, index="plan", columns="method", sort=False)
        print(f"{title}\n{table.round(4).to_string()}\n")
