import importlib

import nbformat
from nbclient import NotebookClient

from ddtlcm_jax.runs.progress import Progress


def test_a_log_gets_plain_lines_even_if_jupyter_was_imported(capsys):
    importlib.import_module("ipykernel")
    Progress(None, 1).compiling()
    assert capsys.readouterr().err == ""
    Progress(True, 1).compiling()
    assert capsys.readouterr().err == "  0% preparing the sampler\n"


def test_a_notebook_gets_a_bar():
    code = "from ddtlcm_jax.runs.progress import Progress; Progress(None, 1).compiling()"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    NotebookClient(notebook, timeout=120).execute()
    shown = "".join(output.text for output in notebook.cells[0].outputs)
    assert "\r  0%|" in shown and "preparing the sampler" in shown
