"""The data analysis of Mahmoud, El-Sagheer and Abdallah (2016).

A simulated sample and carbon fibres under progressive censoring: MLE with delta-method intervals,
the two parametric bootstrap intervals, and MCMC.
"""

import pandas as pd

from censreg import NWPD, Gamma, datasets

complete = NWPD.from_formula("time ~ 1", datasets.load("carbon_fibre_10mm").data).fit()
print("Does the law fit the complete carbon-fibre data?")
print(complete.goodness_of_fit(rng=1), end="\n\n")

# The data cannot tell delta from theta, so theta is held at the value that the paper printed.
# Proper priors on both let the first example free it. The second's improper priors cannot.
EXAMPLES = [
    ("nwpd_simulated", 5.2849, 0.3, dict.fromkeys(["delta", "beta", "theta"], Gamma(1.1, 0.015))),
    ("carbon_fibre_progressive", 6.5614, 1.5, None),
]

for example, (name, theta, t, priors) in enumerate(EXAMPLES, 1):
    data, plan, _ = datasets.load(name)
    fit = NWPD.from_formula("time ~ 1", data, plan=plan, theta=theta).fit()
    print(fit.summary(title=f"Example {example}"), end="\n\n")

    boot = fit.bootstrap(nrep=1000, rng=1)
    print(boot.summary(t=t), end="\n\n")
    posterior = fit.bayes(priors, sampler="mcmc", rng=1)
    print(posterior.summary(t=t), end="\n\n")

    intervals = [(fit, "wald"), (boot, "percentile"), (boot, "t"), (posterior, "equal-tailed")]
    for result, method in intervals:
        rows = [
            result.distribution_params(method=method),
            result.reliability(t, method=method).set_axis([f"S({t})"]),
            result.hazard(t, method=method).set_axis([f"h({t})"]),
        ]
        print(pd.concat(rows).to_string(float_format="{:.4f}".format, na_rep=""), end="\n\n")
