"""The site. Build it with `sphinx-build -W -c docs . site/html`, from the top folder.

Its source is the whole repository, so that a relative link works in both. The menu and the
reference's directives are added as a page is read, since a plain view would show them as litter.
"""

import inspect
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx

import ddtlcm_jax as ddt

project = html_title = "ddtlcm-jax"
release = ddt.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "notebooks/*.ipynb"]

html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # it needs a server, and the site may be read from a disk
html_theme_options = {"top_of_page_buttons": []}

myst_heading_anchors = 3
nb_execution_mode = "off"  # they are stored with their outputs, and the tests run them
smartquotes_action = "D"  # dashes only: quotation marks in docstrings are Python's

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False  # several parameters may share a description
napoleon_custom_sections = ["Returns", ("Attributes", "params_style")]  # neither names types
toc_object_entries_show_parents = "hide"

MENU = {
    "Start": "Install and run </README>, tutorial, case-study, glossary",
    "Guides": "data, amounts, surveys, which-model, fitting, choosing-k, after-the-fit, outcomes, "
    "report, reporting, batches, simulation, from-r",
    "Notebooks": "/notebooks/*",
    "Reference": "commands, api, files, limits",
    "Method and evidence": "model, sampler, benchmarks, studies",
    "Development": "/CONTRIBUTING, architecture",
}
# What public functions return but nobody calls by name, with the members that are public.
RETURNED = {
    "ddtlcm_jax.survey.responses.Responses": "summary, n_people, n_levels, ids, weights, recalls",
    "ddtlcm_jax.simulation.truth.Simulation": "score, save",
}


def menu() -> str:
    tree = "\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {}\n\n{}\n```\n"
    return "".join(tree.format(title, pages.replace(", ", "\n")) for title, pages in MENU.items())


def section(heading: str, module: str, *directives: str) -> str:
    lines = "\n\n".join([f".. currentmodule:: {module}", *directives])
    return f"\n{heading}\n\n```{{eval-rst}}\n{lines}\n```\n"


def directives(module: ModuleType, name: str) -> list[str]:
    thing = getattr(module, name)
    if thing is ddt.Fit:  # which users do not construct
        return [f".. autoclass:: {name}()\n   :members:"]
    if inspect.isclass(thing):
        return [f".. autoclass:: {name}"]
    if inspect.isfunction(thing):
        return [f".. autofunction:: {name}"]
    parts = [part for part in dir(thing) if not part.startswith("_")]  # a BlackJAX algorithm
    return [f".. autofunction:: {module.__name__}::{name}.{part}" for part in parts]


def reference() -> str:
    """A section for each public name, so that none can be left out."""
    names = [name for name in ddt.__all__ if not inspect.ismodule(getattr(ddt, name))]
    names.sort(key=lambda name: name[0].isupper())  # the functions first
    text = "".join(section(f"## {name}", ddt.__name__, *directives(ddt, name)) for name in names)
    for path, members in RETURNED.items():
        module, _, name = path.rpartition(".")
        text += section(f"## {name}", module, f".. autoclass:: {name}()\n   :members: {members}")
    for module in ddt.models, ddt.inference:
        own = [line for name in module.__all__ for line in directives(module, name)]
        text += section(f"## {module.__name__.rpartition('.')[2]}", module.__name__, *own)
    return text


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    if added := {root_doc: menu, "docs/api": reference}.get(page):
        source[0] += added()


def write_front_door(app: Sphinx, error: Exception | None) -> None:
    forward = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    Path(app.outdir, "index.html").write_text(forward, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.connect("build-finished", write_front_door)
