"""The package's layers, its public names, and what importing it does."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import ddtlcm_jax as ddt

pytestmark = pytest.mark.quick

PACKAGE = Path(ddt.__file__).parent
LAYERS = ["errors", "options", "shell", "wording", "files", "trees", "readers", "survey", "data"]
LAYERS += ["models", "inference", "draws", "runs", "analysis", "simulation", "report", "api", "cli"]
OPEN_TO_ALL = {"ddtlcm_jax.__version__", "ddtlcm_jax._IMPORTED_AT"}
MATHEMATICS = {"models", "inference"}
NOT_ARRAYS = {"pandas", "dendropy", "arviz", "arviz_base", "arviz_stats", "xarray", "pathlib", "os"}
NOT_ARRAYS |= {f"ddtlcm_jax.{layer}" for layer in ("files", "readers", "survey", "data")}


@pytest.fixture(scope="module")
def sources():
    """Each file's text, by a name such as ddtlcm_jax.data.__init__."""
    paths = list(PACKAGE.rglob("*.py"))
    assert len(paths) > 100
    return {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
        for path in paths
    }


def imports(source, module):
    """Every name imported, in full: inside functions and under TYPE_CHECKING too."""
    package = module.rpartition(".")[0]
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
    return [name for name in names if name not in OPEN_TO_ALL]


def depth(name):
    layer = [*name.split("."), ""][1]
    return LAYERS.index(layer) if layer in LAYERS else len(LAYERS)


def faults(source, module):
    """Imports that point up the layers, or that bring files and frames to the mathematics."""
    names = imports(source, module)
    upward = [x for x in names if x.split(".")[0] == "ddtlcm_jax" and depth(x) > depth(module)]
    if module.split(".")[1] not in MATHEMATICS:
        return upward
    return upward + [x for x in names if any(f"{x}.".startswith(f"{y}.") for y in NOT_ARRAYS)]


def circle(sources):
    """Some files that import each other in a circle, or None."""

    def file_of(name):
        while name and name not in sources and f"{name}.__init__" not in sources:
            name = name.rpartition(".")[0]
        return name if name in sources or not name else f"{name}.__init__"

    needs = {
        module: {file_of(name) for name in imports(source, module)} - {"", module}
        for module, source in sources.items()
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_imports_point_one_way(sources):
    by_file = {module: faults(source, module) for module, source in sources.items()}
    assert {module: names for module, names in by_file.items() if names} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from ..runs import job",
        "import pandas",
        "from .. import fit",
        "from ..survey.people import People",
    ],
)
def test_a_wrong_import_would_be_seen(line):
    assert faults(line, "ddtlcm_jax.inference.kernel")


def test_no_files_import_each_other_in_a_circle(sources):
    assert circle(sources) is None


@pytest.mark.parametrize(
    "lines",
    [
        "from .sampling import sample",
        "from . import sampling",
        "if TYPE_CHECKING:\n    from .run import Run",
        "def later():\n    from .warmup import warm_up",
    ],
)
def test_a_circle_would_be_seen(sources, lines):
    job = "ddtlcm_jax.runs.job"
    assert job in circle(sources | {job: f"{sources[job]}\n{lines}"})


def test_the_public_names_are_these():
    names = {
        ddt: "ConvergenceWarning DataWarning DesignWarning Fit FitWarning InputError ModelWarning "
        "Priors RivalsWarning fit fit_many inference load models read_responses "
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
