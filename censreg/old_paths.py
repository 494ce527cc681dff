"""Modules that have moved, under the names by which released versions pickled their classes."""

import sys

from censreg.results import fit, prediction

sys.modules["censreg.models.results"] = fit
sys.modules["censreg.models.prediction"] = prediction
