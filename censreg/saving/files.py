"""Saving results as plain data with a format number.

A saved file is a pickle that names one function, `censreg._restore`, and otherwise holds only
built-in values. Classes can therefore move without breaking it. A change to what is stored needs
a new `FORMAT`, and a step in `_restore` that upgrades the older state.
"""

import copyreg
import os
import pickle
import shutil
import uuid
from dataclasses import replace
from typing import Any

import numpy as np

import censreg
from censreg.core.basis import Basis
from censreg.core.batch import Array, Estimates
from censreg.data.model_input import ModelInput
from censreg.data.sources import Sources
from censreg.data.table import Table
from censreg.data.terms import ArrayTerms, FormulaTerms, Terms
from censreg.inference.bayes.priors import Gamma, InverseGamma
from censreg.plans.catalog import PLANS
from censreg.saving.codec import Unsavable, decode, encode
from censreg.saving.formula_check import check_formula
from censreg.specification.data_summary import DataSummary

FORMAT = 2
_MODELS = ("WeibullPTHC", "NWPD", "StressStrength")
SAVED_FIELDS: dict[type, tuple[str, ...]] = {
    Table: (
        "time",
        "d",
        "w",
        "exog",
        "test",
        "groups",
        "plans",
        "source",
        "index",
        "input_rows",
        "dropped",
        "at_zero",
        "supplied",
    ),
    ArrayTerms: ("names", "variables", "labelled"),
    Basis: ("matrix", "constant"),
    Estimates: ("params", "cov", "loglike", "exists", "iterations"),
    DataSummary: (
        "units",
        "failures",
        "dropped",
        "at_zero",
        "plans",
        "endings",
        "exact",
        "plan_origin",
        "plan_withdrew",
    ),
    Sources: ("failures", "counts", "withdrawals"),
}
"""What each class writes to a file. A new field changes no file until it is listed here."""


def save(value: Any, fname: Any) -> None:
    payload = pickle.dumps(value, protocol=4)
    if hasattr(fname, "write"):
        fname.write(payload)
        return
    target = os.path.realpath(os.fspath(fname))
    # Writing beside the target and renaming leaves an earlier file whole if anything fails.
    draft = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(fname)) from None
    finally:
        if os.path.exists(draft):
            os.remove(draft)


def load(fname: Any) -> Any:
    """Open a saved fit. The file is a pickle, which can run code, so it must be trusted.

    Parameters
    ----------
    fname : str, path or binary file
        What ``fit.save`` wrote, with this or any earlier version of censreg.

    Returns
    -------
    FitResults

    Examples
    --------
    >>> import io
    >>> from censreg import WeibullPTHC, load
    >>> file = io.BytesIO()
    >>> WeibullPTHC([12, 30, 41, 95]).fit().save(file)
    >>> load(io.BytesIO(file.getvalue())).nobs
    4
    """
    if hasattr(fname, "read"):
        return pickle.load(fname)
    with open(os.fspath(fname), "rb") as file:
        return pickle.load(file)


def reduce(value: Any) -> tuple[Any, ...]:
    try:
        state = encode(_state(value, check=True))
    except Unsavable as error:
        raise ValueError(
            f"This cannot be saved: {error}, which another process could not rebuild. Use plain "
            "values as labels and constants, and compute a term of your own as a column."
        ) from None
    return _restore, ({"format": FORMAT, "censreg": censreg.__version__, "state": state},)


def duplicate(value: Any) -> Any:
    """A deep copy, which may share the functions that a formula calls."""
    return _build(decode(encode(_state(value, check=False), strict=False)))


def _restore(saved: dict[str, Any]) -> Any:
    if saved["format"] > FORMAT:
        raise ValueError(
            f"This file has format {saved['format']}, from censreg {saved.get('censreg')}. This "
            f"censreg, {censreg.__version__}, reads formats up to {FORMAT}: upgrade it."
        )
    state = decode(saved["state"])
    if saved["format"] < 2:
        _upgrade_to_format_2(state)
    return _build(state)


def _upgrade_to_format_2(state: dict[str, Any]) -> None:
    """Format 1 did not record how the data was read, so its summaries do not say."""
    if state["kind"] == "value":
        return
    model = state if state["kind"] == "model" else state["model"]
    model["sources"] = None
    if model["facts"] is not None:
        model["facts"] |= {"plan_origin": None, "plan_withdrew": None}


_restore.__module__ = "censreg"
for _kind in (*PLANS.values(), Gamma, InverseGamma):
    copyreg.pickle(_kind, reduce)


def _fields(value: Any) -> dict[str, Any]:
    return {name: getattr(value, name) for name in SAVED_FIELDS[type(value)]}


def _state(value: Any, check: bool) -> dict[str, Any]:
    if hasattr(value, "_reading"):
        return _model_state(value, check)
    if not hasattr(value, "model"):
        return {"kind": "value", "value": value}
    state = {"model": _model_state(value.model, check)}
    if hasattr(value, "_target"):
        # A posterior is rebuilt from the lifetimes, so without them it could not be opened.
        value.model._check_data()
        return state | {
            "kind": "posterior",
            "priors": value.priors,
            "params": value._params,
            "mcmc": value._mcmc,
        }
    state["estimates"] = _fields(value._estimates)
    if hasattr(value, "_draws"):
        draws = _fields(value._draws)
        return state | {"kind": "bootstrap", "draws": draws, "how": value.kind, "nrep": value.nrep}
    report = {k: v for k, v in value.mle_retvals.items() if np.isscalar(v)}
    return state | {
        "kind": "fit",
        "cov": value._reported.cov,
        "method": value.mle_settings["optimizer"],
        "cov_type": value.cov_type,
        "cov_kwds": value.cov_kwds,
        "report": report,
        "llnull": vars(value).get("llnull"),
    }


def _model_state(model: Any, check: bool) -> dict[str, Any]:
    reading, basis = model._reading, model._parameters.basis
    table, terms = _fields(reading.table), reading.terms
    table["exog"] = reading.table.exog[:, : len(terms.names)]
    if isinstance(terms, FormulaTerms):
        described = {"terms": terms.terms, "data": terms.data, "namespace": terms.namespace}
        if check:
            check_formula(terms, reading, model._has_data)
    else:
        described = _fields(terms)
    name = type(model).__name__
    return {
        "kind": "model",
        # A user's own subclass is pickled by reference, as any class is.
        "class": name if name in _MODELS and getattr(censreg, name) is type(model) else type(model),
        "options": model._options,
        "table": table,
        "terms": described,
        "response": reading.response,
        "formula": reading.formula,
        "group_names": reading.group_names,
        "sources": None if reading.sources is None else _fields(reading.sources),
        "basis": _fields(basis),
        "facts": None if model._has_data else _fields(model._facts),
    }


def _build(state: dict[str, Any]) -> Any:
    from censreg.results import bootstrap, posterior
    from censreg.results import fit as results

    if state["kind"] == "value":
        return state["value"]
    if state["kind"] == "model":
        return _build_model(state)
    model = _build_model(state["model"])
    # The working basis is private, so a later version may choose another one.
    old, new = state["model"]["basis"]["matrix"], model._parameters.basis.matrix
    change = None if np.array_equal(old, new) else np.linalg.solve(new, old)

    def estimates(saved: dict[str, Any]) -> Estimates:
        found = Estimates(**saved)
        return replace(found, params=_rebase(change, found.params), cov=_rebase(change, found.cov))

    if state["kind"] == "posterior":
        target = posterior.posterior_of(model, state["priors"])
        params = _rebase(change, state["params"])
        return posterior.PosteriorResults(model, target, state["priors"], params, state["mcmc"])
    original = estimates(state["estimates"])
    if state["kind"] == "bootstrap":
        draws = estimates(state["draws"])
        return bootstrap.BootstrapResults(model, original, draws, state["how"], state["nrep"])
    described = (state[name] for name in ("method", "cov_type", "cov_kwds", "report"))
    fit = results.FitResults(model, original, _rebase(change, state["cov"]), *described)
    if state["llnull"] is not None:
        fit.llnull = state["llnull"]
    if not model._has_data:
        fit.remove_data()
    return results.wrapped(fit)


def _rebase(change: Array | None, values: Array) -> Array:
    """Parameters or their covariances, with replicates last, in the new basis."""
    if change is None:
        return values
    full = np.eye(len(values))
    full[: len(change), : len(change)] = change
    if values.ndim == 2:
        return full @ values
    return np.einsum("ij,jkr,lk->ilr", full, values, full)


def _build_model(state: dict[str, Any]) -> Any:
    described = state["terms"]
    terms: Terms = (
        FormulaTerms(**described) if "namespace" in described else ArrayTerms(**described)
    )
    table = Table(**state["table"])
    sources = None if state["sources"] is None else Sources(**state["sources"])
    reading = ModelInput(
        table, terms, state["response"], state["formula"], state["group_names"], sources
    )
    kind = getattr(censreg, state["class"]) if isinstance(state["class"], str) else state["class"]
    model = kind(reading, **state["options"])
    if state["facts"] is not None:
        model._facts = DataSummary(**state["facts"])
        model._describe(Basis(**state["basis"]), model._facts.units)
        model._forget_data()
    return model
