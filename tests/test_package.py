"""The package's shape: its layers, its public names and their docstrings."""

import ast
import doctest
import inspect

import pytest

import censreg
from tests.support import ROOT, python

BELOW_MODELS = {"core", "plans", "inference"}
MAY_IMPORT = {
    "core": set(),
    "plans": {"core"},
    "datasets": {"core", "plans"},
    "data": {"core", "plans"},
    "inference": {"core", "plans"},
    "study": BELOW_MODELS,
    "plots": BELOW_MODELS,
    "models": BELOW_MODELS | {"data", "plots", ""},
}
FORBIDDEN = {
    "core": {"pandas", "patsy", "statsmodels"},
    "inference": {"pandas", "patsy", "statsmodels"},
}


def imports(layer):
    for path in (ROOT / "censreg" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_layer_has_a_rule():
    assert {path.parent.name for path in ROOT.glob("censreg/*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_downward(layer):
    names = [[*name.split("."), ""] for name in imports(layer)]
    assert {parts[1] for parts in names if parts[0] == "censreg"} <= MAY_IMPORT[layer] | {layer}
    assert not {parts[0] for parts in names} & FORBIDDEN.get(layer, set())
    assert not [p for p in names if p[0] == "statsmodels" and any(w.startswith("_") for w in p)]


def test_only_plans_know_the_kinds_of_plan():
    for layer in ("core", "inference", "plots"):
        assert not [name for name in imports(layer) if name.startswith("censreg.plans.catalog")]


def test_importing_loads_no_extra():
    loaded = python("import sys, censreg; print(*sys.modules)").split()
    assert not {"matplotlib", "joblib", "tqdm", "distributed"} & set(loaded)


def public_objects():
    """Each public name, and each method that the package itself gives a public class."""
    tops = [getattr(censreg, name) for name in censreg.__all__]
    tops += [getattr(censreg.datasets, name) for name in censreg.datasets.__all__]
    tops += [censreg.results.prediction.Prediction, censreg.study.planning.OptimalPlan]
    found = {top.__name__: top for top in tops}
    for top in filter(inspect.isclass, tops):
        for name, member in inspect.getmembers(top, callable):
            if name[0] != "_" and getattr(member, "__module__", "").startswith("censreg"):
                found[member.__qualname__] = member
    return found


# These only override statsmodels' own, to do nothing or to refuse.
NO_EXAMPLE = {"initialize", "get_nlfun", "t_test_pairwise"}


@pytest.mark.parametrize(
    "name", [name for name in public_objects() if name.split(".")[-1] not in NO_EXAMPLE]
)
def test_docstring_examples(name, figures):
    text = inspect.getdoc(public_objects()[name])
    assert "Examples\n--------" in text
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert attempted and not failed
