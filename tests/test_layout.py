"""Imports run one way and in no circle, so that each part can be understood, and run, without the others."""

import ast
import re
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = [
    "lineplan",
    "protocol/lineplan_protocol",
    "coordinator/lineplan_coordinator",
    "services/lineplan_services",
]
DEPARTMENTS = [f"lineplan_services.{name}" for name in ("marketing", "manufacturing", "engineering", "own")]
ADMM, TRANSPORT, LINE, SEARCH, METHODS = (
    f"lineplan_coordinator.{name}" for name in ("admm", "transport", "line", "search", "methods")
)
# What each package must know nothing of, whether it imports it itself or through other modules.
FORBIDDEN = {
    "lineplan_protocol": ["lineplan", "lineplan_coordinator", "lineplan_services"],
    "lineplan_coordinator": ["lineplan", "lineplan_services"],
    "lineplan_services": ["lineplan", "lineplan_coordinator"],
    **{name: [other for other in DEPARTMENTS if other != name] for name in DEPARTMENTS},
    ADMM: [LINE, SEARCH, METHODS],
    TRANSPORT: [LINE, SEARCH, METHODS],
    LINE: [SEARCH, METHODS],
    SEARCH: [METHODS],
}


def imports_in(source, package):
    """The dotted names that running the source could import. Those only for types are left out."""
    names, nodes = set(), [ast.parse(source)]
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            names |= {f"{home}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.If) and ast.unparse(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING"):
            nodes += node.orelse
        elif not isinstance(node, ast.expr):  # no expression holds a statement
            nodes += ast.iter_child_nodes(node)
    return names


@cache
def import_graph():
    """The project's modules that each of them imports."""
    named = {}
    for package in PACKAGES:
        for file in (ROOT / package).rglob("*.py"):
            parts = file.relative_to((ROOT / package).parent).with_suffix("").parts
            if "examples" not in parts:
                module = ".".join(parts).removesuffix(".__init__")
                named[module] = imports_in(file.read_text(), ".".join(parts[:-1]))
    return {
        module: {name if name in named else name.rpartition(".")[0] for name in names}
        & named.keys() - {module}
        for module, names in named.items()
    }


def chain(graph, start, is_goal):
    """The shortest chain of imports from `start` to a goal, as text; None if there is none."""
    chains, seen = [[start]], set()
    for so_far in chains:
        for module in sorted(graph[so_far[-1]] - seen):
            if is_goal(module):
                return " -> ".join([*so_far, module])
            seen.add(module)
            chains.append([*so_far, module])
    return None


def circles(graph):
    return [found for module in sorted(graph) if (found := chain(graph, module, module.__eq__))]


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    graph = import_graph()
    assert {package, *FORBIDDEN[package]} <= graph.keys()
    members = sorted(module for module in graph if within(module, package))
    chains = [chain(graph, module, lambda other: within(other, *FORBIDDEN[package])) for module in members]
    assert not any(chains), "\n".join(filter(None, chains))


def test_imports_form_no_circle():
    found = circles(import_graph())
    assert not found, "\n".join(found)


def test_late_and_relative_imports_count_and_those_for_types_do_not():
    source = "if TYPE_CHECKING:\n import a\nelse:\n import b\ndef late():\n from ..c import d\n"
    assert imports_in(source, "top.inner") == {"b", "top.c.d"}
    assert circles({"a": {"b"}, "b": {"a", "c"}, "c": set()}) == ["a -> b -> a", "b -> a -> b"]


def test_the_links_between_the_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("protocol/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles], (
                    page.name,
                    anchor,
                )
