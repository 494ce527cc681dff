"""Remake the manual's pictures: ``python examples/pictures.py docs``."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

from censreg import LifeModel, WeibullPTHC, compare_families, datasets, plot_families


def probability():
    air = datasets.load("air_conditioning_hybrid")
    fit = WeibullPTHC.from_formula("time ~ 1", air.data, plan=air.plan).fit()
    return fit.plot_probability(quantiles=0.1).figure


def accelerated():
    motors, use = datasets.load("motorettes").data, {"temp": [130]}
    fit = LifeModel.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
    figure, (left, right) = plt.subplots(1, 2, figsize=(13, 4.8), layout="constrained")
    fit.plot_probability(use, ax=left, quantiles=0.1)
    fit.plot_life_stress(use=use, ax=right)
    return figure


def families():
    fans, names = datasets.load("genfan").data, ["weibull", "lognormal", "frechet"]
    return plot_families(compare_families("Surv(time, status) ~ 1", fans, names))


# Each is saved under its function's name.
PICTURES = [probability, accelerated, families]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to save them")
    folder = parser.parse_args().folder
    for draw in PICTURES:
        figure, path = draw(), folder / f"{draw.__name__}.png"
        figure.savefig(path, dpi=90)
        plt.close(figure)
        print(f"Saved {path}")
