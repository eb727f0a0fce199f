"""Run the notebooks, or those named, and store their outputs in them."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

# NumPyro's import warns of a progress bar that we do not use, and names a local path.
os.environ["PYTHONWARNINGS"] = "ignore:IProgress not found"

for path in sys.argv[1:] or sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:  # for the files that it writes
        where = {"metadata": {"path": folder}}
        NotebookClient(notebook, record_timing=False, resources=where).execute()
    nbformat.write(notebook, path)
