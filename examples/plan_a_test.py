"""From a planning guess to a chosen plan, a simulated test and its analysis."""

from scipy import stats

import censreg

# Thirty bearings, of which twelve may be run to failure, and about 900 hours on the rig.
guess = stats.weibull_min(2, scale=1000)
B50 = ("quantile", 0.5)

best = censreg.optimal_plan(30, 12, guess, criterion="shape", max_duration=900)
print(f"For the shape: {best.plan}")
print(
    f"Its standard error would be {best.value**0.5:.3f}, after {best.expected_duration:.0f} hours."
)
print("Every plan was tried." if best.exhaustive else "The search was local.", end="\n\n")

candidates = {
    "best for the shape": best.plan,
    "stop at failure 12": censreg.TypeII(30, 12),
    "stop at 900 hours": censreg.TypeI(30, 900),
    "whichever is first": censreg.Hybrid(30, 12, 900),
    "thin evenly": censreg.Progressive("1*6, 2*6"),
    "thin unless late": censreg.AdaptiveProgressive("1*6, 2*6", threshold=500),
}
print(censreg.compare_plans(candidates, guess, "shape").round(3).to_string(), end="\n\n")

# Those standard errors are for large samples. A study shows what twelve failures really give.
study = censreg.run_study(
    {"chosen": best.plan},
    guess,
    methods=["delta", "exact"],
    quantities=["shape", B50],
    nrep=2000,
    rng=1,
)
print(study[["method", "quantity", "bias", "width", "coverage"]].round(3), end="\n\n")

# The real bearings turn out a little different from the guess.
failures = best.plan.sample(stats.weibull_min(2.4, scale=850), rng=7)
print(best.plan.table(failures).round().to_string(index=False), end="\n\n")
fit = censreg.WeibullPTHC.from_formula("time ~ 1", failures, plan=best.plan).fit()
print(fit.summary(method="exact"), end="\n\n")
print(fit.quantile([0.1, 0.5], method="exact", side="lower"))
