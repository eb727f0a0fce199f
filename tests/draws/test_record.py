"""The typed record and diagnostics, against the dictionaries that files hold."""

import json
from dataclasses import dataclass
from pathlib import Path

import h5py
import pytest

from ddtlcm_jax.draws import record, storage
from ddtlcm_jax.draws.naming import name_classes
from ddtlcm_jax.draws.record import Record
from ddtlcm_jax.options import Choosing, Model, Priors, Sampling

pytestmark = pytest.mark.quick

FORMATS = Path(__file__).parent / "formats"


def stored(path):
    with h5py.File(path) as file:
        return json.loads(file["ddtlcm/metadata"][...].tobytes())


def test_format_3_is_written_with_the_keys_order_and_values_that_it_has(tmp_path):
    storage.save(storage.load(FORMATS / "format3.nc"), tmp_path / "fit.nc")
    written = stored(tmp_path / "fit.nc")
    reading = json.loads(written["data"]["reading"])
    # The file lacks these keys, as one may. It is read with their defaults.
    defaults = {"scale": None, "more_strata": [], "summed": False, "foods": {}}
    assert {name: reading.pop(name) for name in defaults} == defaults
    written["data"]["reading"] = json.dumps(reading)
    assert json.dumps(written) == json.dumps(stored(FORMATS / "format3.nc"))


@pytest.mark.parametrize("name", ["format1.nc", "format2.nc", "format2-rivals.nc"])
def test_an_earlier_fit_keeps_all_that_it_stored_even_if_it_is_saved_again(name, tmp_path):
    original = stored(FORMATS / name)
    for solution in original["diagnostics"]["modes"]:
        solution.update(mass_lower=None, mass_upper=None)
    storage.save(storage.load(FORMATS / name), tmp_path / "fit.nc")
    for path in FORMATS / name, tmp_path / "fit.nc":
        result = storage.load(path)
        assert json.dumps(result.diagnostics_json()) == json.dumps(original["diagnostics"])
        assert result.run_json().items() >= original["run"].items()
        assert all(solution.share is None for solution in result.diagnostics.solutions)


def test_an_earlier_fits_worst_quantities_follow_its_classes_names():
    result = name_classes(storage.load(FORMATS / "format1.nc"), {"Prudent": "Frugal"})
    assert result.diagnostics_json()["worst"]["rhat"] == "pi[Frugal]"


@pytest.mark.parametrize("name", ["format2-rivals.nc", "format3.nc"])
def test_editing_the_dictionary_does_not_change_the_fit(name):
    result = storage.load(FORMATS / name)
    before, edited = json.dumps(result.diagnostics_json()), result.diagnostics_json()
    edited["modes"][0]["prevalence"].clear()
    edited["acceptance"].clear()
    assert json.dumps(result.diagnostics_json()) == before


def test_a_new_option_of_the_model_is_recorded_and_has_its_default_in_older_files(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Later(Model):
        shift: float = 0.0

    older = stored(FORMATS / "format3.nc")["run"]
    monkeypatch.setattr(record, "Model", Later)
    run = Record(
        model=Later(n_classes=2, scale="ordinal", priors=Priors(c_rate=3), shift=1.5),
        sampling=Sampling(seed=4, max_sweeps=1),
        warmup=10,
        sweeps=8,
        thin=2,  # more than max_sweeps, as in a run that was resumed with a lower one
        selection=Choosing(folds=3),
    )
    assert Record.from_json(json.loads(json.dumps(run.to_json()))) == run
    assert Record.from_json(older).model.shift == 0
