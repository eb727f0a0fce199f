import json
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import synthetic_result

import ddtlcm_jax as ddt
from ddtlcm_jax.api.idata import to_datatree
from ddtlcm_jax.draws import arviz_groups, storage
from ddtlcm_jax.draws.relabel import relabel
from ddtlcm_jax.survey.recipe import Recipe, Roles

FORMATS = Path(__file__).parent / "formats"


def finished(*args, **options):
    result = synthetic_result(*args, **{"chains": 2, "draws": 5} | options)
    return replace(result, draws=relabel(result.draws))


def awkward():
    result = finished(6, (2, 3, 1, 0), 2, weighted=True, missing=0.2, n_unanswered=1)
    data = replace(
        result.data,
        items=("a=b", "a", "米/饭", "nul\0"),
        labels=("<b>", "", "\udcff", "$x$"),
        levels=(("c", "None"), ("b=c", "007", "NA"), ("",), ()),
        baseline=(0, 2, 0, 0),
        people=replace(result.data.people, ids=np.array(["007", "7", "é", " ", "=1", "nan"])),
        left_out=("age",),
        notes=("A note.",),
        recipe=Recipe(Roles({"id": "SEQN"})),
    )
    selection = pd.DataFrame(
        {
            "classes": [1, 2],
            "variance": ["group", "shared"],
            "cv": [-np.inf, -1 / 3],
            "entropy": [np.nan, 0.5],
            "chosen": [False, True],
        }
    )
    return replace(result, data=data, class_names=("Prudent", "it's"), selection=selection)


def assert_same(a, b):
    assert type(a) is type(b)
    if is_dataclass(a):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, pd.DataFrame):
        pd.testing.assert_frame_equal(a, b, check_exact=True)
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b, strict=True)
    elif isinstance(a, dict):
        assert a.keys() == b.keys()
        for key in a:
            assert_same(a[key], b[key])
    elif isinstance(a, tuple | list):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y)
    else:
        assert a == b


@pytest.fixture
def path(tmp_path):
    storage.save(finished(), tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.quick
@pytest.mark.parametrize(
    "make",
    [
        awkward,
        lambda: finished(n_classes=1, chains=1, draws=1),
        lambda: finished(tree="independent", variance="shared"),
        lambda: replace(finished(tree="fixed"), chosen=1),
    ],
)
def test_nothing_is_lost(make, tmp_path):
    result = make()
    storage.save(result, tmp_path / "fit.nc")
    assert_same(storage.load(tmp_path), result)
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        np.testing.assert_array_equal(tree["posterior/theta"], result.draws.theta)


@pytest.mark.quick
def test_arviz_opens_the_file_and_finds_what_idata_holds(path):
    import arviz as az

    opened, own = az.from_netcdf(path), to_datatree(storage.load(path))
    assert opened.posterior["theta"].dims == ("chain", "draw", "latent_class", "category")
    for group in own.children:
        for name in own[group].data_vars:
            xr.testing.assert_equal(opened[group][name], own[group][name])


def test_a_large_log_likelihood_is_left_out_and_comes_back(path, monkeypatch):
    expected = to_datatree(storage.load(path))["log_likelihood/responses"].values
    monkeypatch.setattr(arviz_groups, "MAX_STORED_LOGLIK", 10)
    storage.save(storage.load(path), path, overwrite=True)
    with h5py.File(path) as file:
        assert "log_likelihood" not in file
    np.testing.assert_array_equal(ddt.load(path).idata.log_likelihood["responses"], expected)


@pytest.mark.quick
def test_format_1_is_still_read():
    """The file and its figures were written by version 0.1.0. Never make them again."""
    fit = ddt.load(FORMATS / "format1.nc")
    expected = json.loads((FORMATS / "format1.json").read_text(encoding="utf-8"))
    for name in ("profiles", "prevalence", "variances", "memberships"):
        table = json.loads(getattr(fit, name)().to_json(orient="values"))
        for found, row in zip(table, expected[name], strict=True):
            assert found == pytest.approx(row, abs=1e-5)
    assert fit.tree.length() == pytest.approx(expected["tree_length"])
    predicted = fit.predict(pd.DataFrame(expected["first_row"]))
    assert predicted.iloc[0].tolist() == pytest.approx(expected["memberships"][0], abs=1e-5)
    assert fit.selection["chosen"].tolist() == [False, True]
    assert "Prudent" in repr(fit)


def test_a_fit_of_format_2_gives_the_tables_that_it_gave():
    """It has a design, scales, a trait, recalls and covariates."""
    with pytest.warns(ddt.FitWarning, match="not converged"):
        fit = ddt.load(FORMATS / "format2.nc")
    for name, rows in json.loads((FORMATS / "format2.json").read_text(encoding="utf-8")).items():
        table = getattr(fit, name)().drop(columns="p_value", errors="ignore")  # it gave none
        found = table.select_dtypes(float)
        np.testing.assert_allclose(found, rows, rtol=2e-3, atol=1e-4, err_msg=name)


def test_rivals_in_format_2_keep_their_scores_but_no_share_is_stated():
    with pytest.warns(ddt.FitWarning, match="an unknown share.*version 0.1.*Fit the data again"):
        fit = ddt.load(FORMATS / "format2-rivals.nc")
    expected = json.loads((FORMATS / "format2-rivals.json").read_text(encoding="utf-8"))
    np.testing.assert_allclose(fit.prevalence()["mean"], expected["prevalence"], rtol=1e-6)
    scores = fit.score(fit.data)["log_density"][:8]
    np.testing.assert_allclose(scores, expected["log_density"], rtol=1e-6)
    assert fit.diagnostics["modes"][0]["mass"] == pytest.approx(0.9175, abs=1e-4)
    assert "2 rival solutions" in repr(fit) and "2 rival solutions" in fit._repr_html_()
    with pytest.raises(ddt.InputError, match="Fit the data again"):
        fit.solution(2)


def test_a_fit_of_format_3_gives_the_tables_that_it_gave():
    """It has two solutions. Version 0.2.0 wrote the file and its figures: never make them again."""
    with pytest.warns(ddt.FitWarning, match="2 rival solutions"):
        fit = ddt.load(FORMATS / "format3.nc")
        solutions = fit.solution(1), fit.solution(2)
    expected = json.loads((FORMATS / "format3.json").read_text(encoding="utf-8"))
    for solution, means in zip(solutions, expected["profiles"], strict=True):
        np.testing.assert_allclose(solution.profiles()["mean"], means, atol=1e-5)
    np.testing.assert_allclose(fit.score(fit.data)["log_density"], expected["scores"], atol=1e-4)


def test_a_newer_format_is_refused(path):
    with h5py.File(path, "r+") as file:
        file.attrs.update(ddtlcm_format=storage.FORMAT + 1, ddtlcm_version="9.0")
    with pytest.raises(ddt.InputError, match=r"from ddtlcm-jax 9\.0.*Upgrade"):
        ddt.load(path)


def test_damage_is_refused(path):
    whole, original = path.read_bytes(), storage.load(path)
    for size in (4, 600, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(ddt.InputError, match="damaged or incomplete"):
            ddt.load(path)
    for content in (original.draws.theta.tobytes(), original.data.codes.tobytes(), b'"levels"'):
        changed = bytearray(whole)
        changed[whole.index(content) + 1] ^= 1
        path.write_bytes(changed)
        with pytest.raises(ddt.InputError, match="checksum"):
            ddt.load(path)


def test_a_damaged_heap_of_labels_does_not_hang_the_reader(path):
    original, changed = storage.load(path), bytearray(path.read_bytes())
    start = changed.index(b"GCOL") + 16  # HDF5's global heap, after its header
    changed[start : start + 256] = bytes(256)
    path.write_bytes(changed)
    assert_same(storage.load(path), original)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n0,1\n")
    (tmp_path / "empty.nc").touch()
    xr.Dataset({"x": ("i", [1])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name in ("data.csv", "empty.nc", "other.nc"):
        with pytest.raises(ddt.InputError, match=f"{name} is not a saved fit"):
            ddt.load(tmp_path / name)
    with pytest.raises(ddt.InputError, match=r"Cannot read .*fit\.nc"):
        ddt.load(tmp_path)
