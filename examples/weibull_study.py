"""The whole simulation study of the Weibull paper: 45 cells; MLE, AMLE and both Bayes priors."""

import time

import pandas as pd
from grids import WEIBULL_TRUTH, options, weibull_plans

from censreg import Gamma, run_study

if __name__ == "__main__":
    settings = options(__doc__, nrep=10_000) | {"quantities": ["shape", "rate"], "rng": 2011}
    plans, started = weibull_plans(), time.perf_counter()
    # With one seed, both calls see the same simulated tests.
    first = run_study(plans, WEIBULL_TRUTH, methods=["wald", "amle-wald", "bayes"], **settings)
    priors = {"shape": Gamma(1e-4, 1e-4), "rate": Gamma(1e-4, 1e-4)}
    second = run_study(plans, WEIBULL_TRUTH, methods=["bayes"], priors=priors, **settings)
    seconds = time.perf_counter() - started

    names = {"wald": "MLE", "amle-wald": "AMLE", "bayes": "Bayes"}
    study = pd.concat(
        [first.replace({"method": names}), second.assign(method="Bayes, proper priors")]
    )
    study[["n", "removals", "limit"]] = study["plan"].tolist()
    for method, rows in study.groupby("method", sort=False):
        for measure in ("bias", "mse", "width", "coverage"):
            table = rows.pivot(
                index=["n", "removals"], columns=["limit", "quantity"], values=measure
            )
            print(f"{method}: {measure}\n{table.to_string(float_format='{:.3g}'.format)}\n")
    print(f"{len(plans)} cells of {settings['nrep']:,} replicates took {seconds:.1f} s")
