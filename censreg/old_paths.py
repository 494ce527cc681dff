"""Modules that have moved, under the names by which released versions pickled their classes."""

import sys

from censreg.results import model_tests, prediction, summary_tables

sys.modules["censreg.models.results"] = model_tests
sys.modules["censreg.models.prediction"] = prediction
sys.modules["censreg.models.report"] = summary_tables
