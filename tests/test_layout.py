"""The package's layers, its public names, and what importing it does."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import ddtlcm_jax as ddt

pytestmark = pytest.mark.quick

PACKAGE = Path(ddt.__file__).parent
LAYERS = ["errors", "options", "wording", "files", "trees", "readers", "survey", "data", "models"]
LAYERS += ["inference", "draws", "runs", "analysis", "simulation", "report", "api", "cli"]
ARRAYS_ONLY = {
    "pandas",
    "dendropy",
    "arviz",
    "arviz_base",
    "arviz_stats",
    "xarray",
    "pathlib",
    "os",
}
WITH_FILES = LAYERS.index("readers"), LAYERS.index("data")


def faults(source, package):
    """Imports that point up the layers, or that bring files and frames to the mathematics."""

    def layer(module):
        name = re.sub(
            "__version__|_IMPORTED_AT", "errors", [*module.split("."), ""][1]
        )  # open to all
        return LAYERS.index(name) if name in LAYERS else len(LAYERS)

    imported = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package.rpartition(".")[0])
            imported += [f"{base}.{alias.name}" for alias in node.names]
    imported = [name for name in imported if name.split(".")[0] in (*ARRAYS_ONLY, "ddtlcm_jax")]
    mathematics = package.split(".")[1] in ("models", "inference")
    return [
        name
        for name in imported
        if (name.startswith("ddtlcm_jax.") and layer(name) > layer(package))
        or (mathematics and (name.split(".")[0] in ARRAYS_ONLY or layer(name) in WITH_FILES))
    ]


def test_imports_point_one_way():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
        for path in PACKAGE.rglob("*.py")
    }
    assert len(modules) > 50
    assert {name: found for name, text in modules.items() if (found := faults(text, name))} == {}


@pytest.mark.parametrize(
    "line",
    ["from ..runs import job", "import pandas", "from .. import fit", "from ..data import people"],
)
def test_a_wrong_import_would_be_seen(line):
    assert faults(line, "ddtlcm_jax.inference.kernel")


def test_the_public_names_are_these():
    names = {
        ddt: "Fit FitWarning InputError Priors fit fit_many inference load models read_responses "
        "select_classes simulate use_cache",
        ddt.models: "DirichletDiffusionTree MatrixLogisticNormal ddt_lcm item_layout",
        ddt.inference: "Info State ddt_gibbs posterior",
    }
    for module, expected in names.items():
        assert sorted(module.__all__) == expected.split()
        assert all(hasattr(module, name) for name in module.__all__)


def test_nothing_lies_outside_the_layers():
    found = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))}
    assert found == set(LAYERS)


def test_importing_everything_changes_no_global_setting():
    code = """
import importlib, pkgutil, jax, matplotlib
settings = lambda: (dict(jax.config.values), dict.copy(matplotlib.rcParams))
before = settings()
import ddtlcm_jax
for module in pkgutil.walk_packages(ddtlcm_jax.__path__, "ddtlcm_jax."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
assert all(new[key] == value for old, new in zip(before, settings()) for key, value in old.items())
jax.config.update("jax_num_cpu_devices", 2)  # fails if the back end has started
"""
    subprocess.run([sys.executable, "-c", code], check=True)
