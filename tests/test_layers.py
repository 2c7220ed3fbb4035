"""Imports point one way. Those inside functions count; those under TYPE_CHECKING count, except in cycles."""

import ast
import graphlib
from pathlib import Path

import pytest

import sdrsac_cli

ROOT = Path(sdrsac_cli.__file__).parent

# A part may import those of its own layer and below.
LAYERS = [
    ["errors"],
    ["runtime"],
    ["config", "record"],
    ["geometry"],
    ["registration"],
    ["analysis"],
    ["io", "advice"],
    ["scans", "paired_points", "config_loading"],
    ["pipeline"],
    ["batch", "multiway", "report", "warm"],
    ["api"],
    ["cli"],
    ["__main__"],
]
STEERING = ("registration.plan", "registration.register")


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): ast.parse(path.read_bytes()) for path in ROOT.rglob("*.py")}


def imported(node, for_types=True):
    """The dotted names that the code under `node` imports."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif for_types or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child, for_types)


def own_imports(module, for_types=True):
    names = (name.partition(".") for name in imported(MODULES[module], for_types))
    inner = (rest for package, _, rest in names if package == "sdrsac_cli")
    return {name if name in MODULES else name.rpartition(".")[0] for name in inner} & MODULES.keys()


def part_of(module):
    return module.partition(".")[0]


def test_no_part_imports_a_higher_layer():
    height = {part: number for number, layer in enumerate(LAYERS) for part in layer}
    modules = MODULES.keys() - {"__init__"}
    assert {part_of(module) for module in modules} == height.keys(), "give each part its place in LAYERS"
    upward = [
        (module, other)
        for module in sorted(modules)
        for other in own_imports(module)
        if height[part_of(other)] > height[part_of(module)]
    ]
    assert upward == []


def test_the_stages_know_nothing_of_what_steers_them():
    stages = [name for name in MODULES if part_of(name) == "registration" and name not in STEERING]
    assert "registration.icp.loop" in stages
    assert [(name, other) for name in stages for other in own_imports(name) if other in STEERING] == []


def test_the_settings_model_stands_alone():
    assert {part_of(name) for name in imported(MODULES["config"])} <= {"typing", "pydantic"}


def test_no_modules_import_each_other():
    graph = {module: own_imports(module, for_types=False) - {module} for module in MODULES}
    assert "registration.register" in graph["pipeline"]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))
