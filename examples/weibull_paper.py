"""The data analysis of Bayat Mokhtari, Habibi Rad and Yousefzadeh (2011).

An aircraft's air conditioning, under two progressive hybrid plans: MLE, AMLE, Lindley's
approximation and the posterior, under both of the paper's priors.
"""

import pandas as pd

from censreg import Gamma, WeibullPTHC, datasets

VAGUE = {"shape": Gamma(1e-4, 1e-4), "rate": Gamma(1e-4, 1e-4)}

complete = WeibullPTHC.from_formula("time ~ 1", datasets.load("air_conditioning").data).fit()
print("Does a Weibull law fit the complete data?")
print(complete.goodness_of_fit(rng=1), end="\n\n")

for example, name in enumerate(["air_conditioning_progressive", "air_conditioning_hybrid"], 1):
    data, plan, _ = datasets.load(name)
    fit = WeibullPTHC.from_formula("time ~ 1", data, plan=plan).fit()
    print(fit.summary(title=f"Example {example}"), end="\n\n")

    posterior = fit.bayes(rng=1)
    answers = {
        "MLE": fit.distribution_params(method="wald"),
        "AMLE": fit.amle().distribution_params(method="wald"),
        "Bayes": posterior.distribution_params(),
        "Bayes, equal tails": posterior.distribution_params(method="equal-tailed"),
        "Bayes, proper priors": fit.bayes(VAGUE, rng=1).distribution_params(),
        "Lindley": fit.lindley().to_frame("estimate"),
        # Not in the paper: the interval to prefer with so few failures.
        "MLE, calibrated": fit.distribution_params(method="calibrated"),
    }
    table = pd.concat(answers).swaplevel().loc[["shape", "rate"]]
    print(table.to_string(float_format="{:.4f}".format, na_rep=""), end="\n\n")
