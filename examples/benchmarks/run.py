"""Time censreg beside its peers, on the same data and in one run.

Peers that are not installed are skipped. An answer that differs from censreg's stops the run.
"""

import argparse
import compileall
import os
import platform
import subprocess
import sys
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from scipy import stats

import censreg
from censreg import NWPD, Gamma, Progressive, ProgressiveHybrid, Surv, WeibullPTHC

TRUTH = stats.weibull_min(2, scale=100)
PLAN = Progressive("1, 0, 1, 1, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 1, 0, 1, 0, 1, 0")


def user_time():
    return os.times().user


def timed(call, budget, least=3, clock=time.perf_counter):
    """The median seconds of calls that fill `budget` seconds, and the last one's result."""
    seconds = []
    while len(seconds) < least or sum(seconds) < budget:
        started = clock()
        result = call()
        seconds.append(clock() - started)
    return float(np.median(seconds)), result


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(work, ours, theirs, unit="ms"):
    """`theirs` maps each peer to its seconds."""
    scale = {"s": 1, "ms": 1e3, "us": 1e6}[unit]
    print(f"\n{work}\n  {'censreg':<22}{ours * scale:>12.4g} {unit}")
    for name, seconds in theirs.items():
        print(f"  {name:<22}{seconds * scale:>12.4g} {unit}{seconds / ours:>10.1f} times censreg's")
    sys.stdout.flush()


def agree(name, theirs, ours, tolerance):
    if not np.all(abs(np.asarray(theirs) - np.asarray(ours)) <= tolerance):
        raise SystemExit(f"{name} gives {theirs}, but censreg gives {ours}.")


def units(plan, seed):
    """A simulated test, as a row for each unit."""
    log = plan.table(plan.sample(TRUTH, seed))
    return log.loc[log.index.repeat(log["count"]), ["time", "event"]].reset_index(drop=True)


def refit_loop(size):
    """survreg's seconds per fit over simulated tests of 30 units, by peer name."""
    if not peers.installed("survreg"):
        return {}
    frames = [units(PLAN, seed) for seed in range(size.loop)]
    seconds, fits = peers.survreg(frames)
    ours = [WeibullPTHC(Surv(f["time"], f["event"])).fit().params for f in frames]
    agree("survreg", fits, ours, 1e-6)
    return {"survreg": seconds}


def one_fit(size):
    frame = units(PLAN, 0)
    t, event = frame["time"].to_numpy(), frame["event"].to_numpy()
    ours, fit = timed(lambda: WeibullPTHC(Surv(t, event)).fit(), size.budget)
    theirs = refit_loop(size)
    for name, call in peers.ONE_SAMPLE.items():
        if peers.installed(name):
            theirs[name], params = timed(partial(call, t, event), size.budget)
            agree(name, params, fit.params, 1e-3)
    report("One fit, n = 30, from arrays", ours, theirs)
    model = partial(WeibullPTHC.from_formula, "Surv(time, event) ~ 1", frame)
    report("The same from a formula", timed(lambda: model().fit(), size.budget)[0], theirs)
    failures = t[event == 1]
    planned = timed(lambda: WeibullPTHC(failures, plan=PLAN).fit(), size.budget)[0]
    report("The same from failure times and a plan", planned, theirs)


def bootstrap(size):
    fit = WeibullPTHC(PLAN.sample(TRUTH, 0)["time"], plan=PLAN).fit()

    def run(nrep):
        boot = fit.bootstrap(nrep, rng=1, progress=False)
        return boot.distribution_params(), boot.distribution_params(method="t")

    seconds = timed(partial(run, size.nrep), size.budget)[0]
    work = f"{size.nrep:,} bootstrap refits with both intervals, n = 30, m = 20, per refit"
    report(work, seconds / size.nrep, refit_loop(size), "us")
    growth("replicates", partial(run, 10 * size.nrep), partial(run, 100 * size.nrep), size)


def growth(what, small, large, size):
    memory = peak_memory(large) / peak_memory(small)
    elapsed = timed(large, size.budget)[0] / timed(small, size.budget)[0]
    # User time leaves out the system's work of mapping in gigabytes of fresh pages.
    user = timed(large, size.budget, clock=user_time)[0]
    user /= (
        timed(lambda: [small() for _ in range(10)], size.budget, clock=user_time)[0] / 10 or np.nan
    )
    print(
        f"  Ten times the {what}: {elapsed:.1f} times the elapsed time, {user:.1f} times the user "
        f"time, {memory:.1f} times the memory"
    )


def calibrated(size):
    plan = ProgressiveHybrid("2*10", 90)
    fit = WeibullPTHC(plan.sample(TRUTH, 0)["time"], plan=plan).fit()
    seconds = timed(lambda: fit.quantile(0.1, method="calibrated"), size.budget)[0]
    theirs = {f"500 {name} fits": 500 * each for name, each in refit_loop(size).items()}
    report("One calibrated interval, n = 30, m = 10", seconds, theirs)


def posterior(size):
    data, plan, _ = censreg.datasets.load("nwpd_simulated")
    y, w = np.log(data["time"].to_numpy()), 1.0 + np.array(plan.removals)

    def two(p):
        # The log rate and the log shape, in which the default prior is flat.
        z = p[..., :1] + np.exp(p[..., 1:]) * y
        return (p[..., 1:] + z - w * np.exp(z)).sum(axis=-1)

    def three(p):
        # The logs of delta, beta and theta, under gamma priors.
        z = p[..., :1] + np.exp(p[..., 1:2]) * (y - p[..., 2:])
        return (p[..., 1:2] + z - w * np.exp(z)).sum(-1) + (1.1 * p - 0.015 * np.exp(p)).sum(-1)

    model = NWPD(data["time"], plan=plan)
    priors = dict.fromkeys(["delta", "beta", "theta"], Gamma(1.1, 0.015))
    for work, given, density, start in [
        ("one sample", None, two, [-1.1, 0.9]),
        ("three-parameter NWPD", priors, three, [4.3, 0.85, 2.3]),
    ]:
        seconds, draws = timed(lambda p=given: model.bayes(p, rng=1).draws, size.budget)
        effective, theirs = model.bayes(given, rng=1).diagnostics["ess"].min(), {}
        for name in ["emcee", "emcee, vectorised"] * peers.installed("emcee"):
            call = partial(peers.sample_emcee, density, start, size.steps, name != "emcee")
            taken, (other, count) = timed(call, 0, least=1)
            error = draws["beta"].std() * np.sqrt(1 / count() + 1 / effective)
            agree(name, np.exp(other[:, 1]).mean(), draws["beta"].mean(), 5 * error)
            theirs[name] = taken / count()
        report(f"One effective posterior draw, {work}", seconds / effective, theirs, "us")


def regression_data(rows):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(rows, 10)), columns=[f"x{j}" for j in range(10)])
    life = np.exp(3 + frame.to_numpy() @ np.linspace(-0.3, 0.3, 10)) * rng.weibull(1.5, rows)
    end = rng.exponential(50, rows)
    return frame.assign(time=np.minimum(life, end), event=(life < end).astype(int))


def regression(size):
    frame = regression_data(size.rows)
    terms = " + ".join(frame.columns[:10])

    def run(data):
        return WeibullPTHC.from_formula(f"Surv(time, event) ~ {terms}", data).fit()

    (ours, fit), theirs = timed(partial(run, frame), size.budget, least=5), {}
    if peers.installed("survreg"):
        theirs["survreg"], params = peers.survreg([frame], terms, rounds=3)
        agree("survreg", params, fit.params.to_numpy(), 1e-6)
    if peers.installed("lifelines"):
        theirs["lifelines"], params = timed(partial(peers.regress_lifelines, frame, terms), 0)
        agree("lifelines", params, fit.params, 1e-3)
    report(f"{size.rows:,} rows and 10 covariates, from a formula", ours, theirs, "s")
    share = peak_memory(partial(run, frame)) / frame.memory_usage().sum()
    print(f"  Peak added memory: {share:.2f} times the frame")
    growth("rows", partial(run, frame), partial(run, regression_data(10 * size.rows)), size)


def study(size):
    script = Path(__file__).parent.parent / "weibull_study.py"
    command = [sys.executable, script, "--nrep", str(size.nrep)]
    seconds = timed(partial(subprocess.run, command, capture_output=True, check=True), 0, 1)[0]
    theirs = {
        f"{name}, MLE alone": 45 * size.nrep * each for name, each in refit_loop(size).items()
    }
    report(f"The Weibull paper's study, 45 cells of {size.nrep:,}, one core", seconds, theirs, "s")


def importing(size):
    # An install compiles the package, so do that for a checkout too.
    compileall.compile_dir(Path(censreg.__file__).parent, quiet=2)
    code = (
        "import time; a = time.perf_counter(); import statsmodels.base.model, scipy.stats; "
        "b = time.perf_counter(); import censreg; print((time.perf_counter() - b) / (b - a))"
    )
    rounds = range(1 + round(4 * size.budget))
    shares = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in rounds]
    print(
        f"\nimport censreg adds {np.median(shares):.1%} to statsmodels' base model and scipy.stats"
    )


BENCHMARKS = (one_fit, bootstrap, calibrated, posterior, regression, study, importing)
FULL = argparse.Namespace(budget=2.0, loop=500, nrep=10_000, steps=5000, rows=10**6)
QUICK = argparse.Namespace(budget=0.0, loop=5, nrep=10, steps=400, rows=2000)

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=by_name, default=by_name)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    arguments = parser.parse_args()
    absent = [name for name in (*peers.ONE_SAMPLE, "emcee", "survreg") if not peers.installed(name)]
    print(
        f"censreg {censreg.__version__}, Python {platform.python_version()}, {platform.machine()}"
    )
    print(f"Not installed: {', '.join(absent)}" if absent else "Every peer is installed.")
    for name in arguments.only:
        by_name[name](QUICK if arguments.quick else FULL)
