"""A paper's whole analysis, for a distribution that SciPy lacks.

The law is the power Lindley with its rate held at 1, and with a scale. Carbon fibres under
progressive censoring give the estimates, every kind of interval, and the posterior. A simulation
then measures the intervals' coverage.
"""

import numpy as np
import pandas as pd
from grids import options
from scipy import special, stats

from censreg import Gamma, LifeModel, Progressive, compare_families, datasets, run_study


class PowerLindley(stats.rv_continuous):
    """S(t) = (1 + t^b / 2) exp(-t^b). `_pdf` or `_cdf` is enough; the rest add speed."""

    def _pdf(self, t, b):
        return b * t ** (b - 1) * (1 + t**b) * np.exp(-(t**b)) / 2

    def _sf(self, t, b):
        return (1 + t**b / 2) * np.exp(-(t**b))

    def _isf(self, q, b):
        return (-2 - special.lambertw(-2 * q * np.exp(-2), -1).real) ** (1 / b)


power_lindley = PowerLindley(a=0, name="power_lindley")

if __name__ == "__main__":
    settings = options(__doc__, nrep=1000)
    data, plan, _ = datasets.load("carbon_fibre_progressive")
    fit = LifeModel.from_formula("time ~ 1", data, plan=plan, family=power_lindley).fit()
    print(fit.summary(), end="\n\n")
    rivals = compare_families("time ~ 1", data, [power_lindley, "weibull", stats.gamma], plan=plan)
    print(rivals[["llf", "aic", "bic"]], end="\n\n")

    replicates = max(settings["nrep"], 99)
    print(fit.goodness_of_fit(replicates, rng=1), end="\n\n")
    boot = fit.bootstrap(replicates, rng=1)
    posterior = fit.bayes({"b": Gamma(2, 1)}, draws=max(20 * replicates, 4000), rng=1)
    answers = [
        *(fit.reliability(1.5, method=method) for method in ("wald", "delta", "profile")),
        fit.reliability(1.5, method="calibrated", nrep=max(replicates, 199)),
        *(boot.reliability(1.5, method=method) for method in ("percentile", "t")),
        *(posterior.reliability(1.5, method=method) for method in ("hpd", "equal-tailed")),
    ]
    print("S(1.5)", pd.concat(answers).set_index("method").round(4), sep="\n", end="\n\n")

    study = run_study(
        {"early": Progressive("20, 0*9"), "late": Progressive("0*9, 20")},
        power_lindley(2.3, scale=1.4),
        family=power_lindley,
        methods=["wald", "delta", "profile"],
        quantities=["b", ("reliability", 1.5)],
        **settings,
    )
    print(study[["plan", "method", "quantity", "bias", "mse", "width", "coverage"]].round(3))
