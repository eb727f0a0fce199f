import csv
import errno
import json
import os
from dataclasses import replace

import pandas as pd
import pytest
from synthetic import synthetic_result

from ddtlcm_jax.cli.outputs import write_tables
from ddtlcm_jax.errors import InputError
from ddtlcm_jax.files import atomic_path, write_csv, write_text
from ddtlcm_jax.trees.newick import read_tree


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("k", [1, 3])
def test_a_results_folder(k, tmp_path):
    result = synthetic_result(20, (2, 3, 1, 0), k, draws=10, n_unanswered=1)
    write_tables(replace(result, selection=pd.DataFrame({"classes": [k]})), tmp_path)
    figures = ["mean", "sd", "lower", "upper"]
    for name, header, n_rows in [
        ("profiles", ["class", "item", "group", "level", *figures], 6 * k),
        ("prevalence", ["class", *figures], k),
        ("variances", ["group", *figures], 3),
        ("memberships", ["id", "class", *(f"prob_{i + 1}" for i in range(k))], 20),
        ("selection", ["classes"], 1),
    ]:
        first, *rest = rows(tmp_path / f"{name}.csv")
        assert (first, len(rest)) == (header, n_rows)
    *answered, last = rows(tmp_path / "memberships.csv")[1:]
    assert {row[1] for row in answered} <= {"1", "2", "3"}
    assert last[:2] == ["00020", ""]
    assert read_tree(tmp_path / "tree.nwk")[1] == result.class_names
    assert json.loads((tmp_path / "diagnostics.json").read_text()) == result.diagnostics_json()
    assert len(os.listdir(tmp_path)) == 8


@pytest.mark.quick
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_are_defused_and_other_text_is_kept(dtype, tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=A1", "\r=A1", "--"]
    plain = ["-1", "+2.5", "-1e-3", "-0,5", "-", "+", "007", 'a,"b"', "a\nb", "a\r=1", "米", "1-2"]
    write_csv(pd.DataFrame({"=x": pd.Series(formulas + plain, dtype=dtype)}), tmp_path / "a.csv")
    assert rows(tmp_path / "a.csv") == [[x] for x in ["'=x", *("'" + f for f in formulas), *plain]]


def test_a_file_is_replaced_only_if_asked(tmp_path):
    path = tmp_path / "a.txt"
    write_text("old", path)
    with pytest.raises(InputError, match="already exists"):
        write_text("new", path)
    assert path.read_text() == "old"
    write_text("new", path, overwrite=True)
    assert path.read_text() == "new"


def test_the_slower_of_two_writers_is_refused(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(InputError, match="already exists"), atomic_path(path) as temporary:
        temporary.write_text("slow")
        write_text("quick", path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["quick"]


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(failure, seen, tmp_path):
    write_text("old", tmp_path / "a.txt")
    with pytest.raises(seen), atomic_path(tmp_path / "a.txt", overwrite=True) as temporary:
        temporary.write_text("half")
        raise failure
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_places_that_cannot_be_written_are_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_text("", tmp_path, overwrite=True)
    with pytest.raises(InputError, match="there is no folder"):
        write_text("", tmp_path / "absent" / "a.txt")
