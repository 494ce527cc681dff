"""What the Python code in a formula refers to, and how."""

import ast
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, TypeAlias

from censreg.core.errors import show

Use: TypeAlias = Literal["called", "label", "number", "plain", "event", "removed"]
"""How a name is used: as a function or module; in C(), or compared with text; in arithmetic; on
its own; or as that argument of Surv."""


def name_of(node: ast.AST) -> str | None:
    """The variable that a node is, by its bare name or by Q("name")."""
    match node:
        case ast.Name(id=name):
            return name
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
            return name
    return None


def uses(codes: Iterable[str]) -> dict[str, set[Use]]:
    """Every name in some expressions, with the ways in which it is used."""
    found: dict[str, set[Use]] = defaultdict(set)
    for code in codes:
        try:
            tree = ast.parse(code.strip(), mode="eval").body
        except SyntaxError:
            raise ValueError(
                f"Cannot read {show(code)} in the formula. Write a column whose name has spaces "
                "or punctuation as Q('the name')."
            ) from None
        _visit(tree, "plain", found)
    return dict(found)


def _visit(node: ast.AST, use: Use, found: dict[str, set[Use]]) -> None:
    name = name_of(node)
    if name is not None:
        found[name].add(use)
        return
    children: list[tuple[ast.AST, Use]]
    match node:
        case ast.Call(func=func, args=args, keywords=keywords):
            called = func.attr if isinstance(func, ast.Attribute) else name_of(func)
            roles: dict[object, Use] = {}
            if called == "Surv":
                roles = {0: "plain", "time": "plain", "count": "plain"}
                roles |= {1: "event", "event": "event", "removed": "removed"}
            elif called == "C":
                roles = {0: "label"}
            children = [(func, "called")]
            children += [(arg, roles.get(j, "number")) for j, arg in enumerate(args)]
            children += [(word.value, roles.get(word.arg, "number")) for word in keywords]
        case ast.Attribute(value=value):
            children = [(value, "label")]
        case ast.Compare(left=left, comparators=others):
            sides = [left, *others]
            text = any(isinstance(s, ast.Constant) and isinstance(s.value, str) for s in sides)
            children = [(side, "label" if text else "number") for side in sides]
        case ast.Lambda() | ast.ListComp() | ast.GeneratorExp() | ast.SetComp() | ast.DictComp():
            inner: dict[str, set[Use]] = defaultdict(set)
            for child in ast.iter_child_nodes(node):
                _visit(child, "label", inner)
            for part in ast.walk(node):
                if isinstance(part, ast.arg):
                    inner.pop(part.arg, None)
                elif isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                    inner.pop(part.id, None)
            for name in inner:
                found[name].add("label")
            return
        case _:
            children = [(child, "number") for child in ast.iter_child_nodes(node)]
    for child, child_use in children:
        _visit(child, child_use, found)
