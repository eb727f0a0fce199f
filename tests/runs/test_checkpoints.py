"""Interruptions in process. The command line's tests send real signals."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from surveys_to_fit import GROUPS, SHORT, draws, quietly, same_draws, short_fit, survey

import ddtlcm_jax as ddt
from ddtlcm_jax.draws import solutions
from ddtlcm_jax.runs import checkpoint_file, checkpoints, scheduler
from ddtlcm_jax.runs.backends import engines

FORMATS = Path(__file__).parent / "formats"


def never_converge(monkeypatch):
    monkeypatch.setattr(solutions, "assess", partial(solutions.assess, ess=1e9))


def interrupt(monkeypatch, after, function, *arguments, **options):
    """Press Ctrl-C once so many checkpoints have been written."""
    write, count = checkpoints.write, iter(range(1, 10**6))

    def write_then_stop(*given):
        write(*given)
        if next(count) == after:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints, "write", write_then_stop)
        patch.setattr(checkpoints, "SLACK", 0)
        quietly(function, *arguments, checkpoint_every=0, **options)


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """The checkpoint of a short fit, stopped in warm-up."""
    interrupt(monkeypatch, 1, short_fit, survey().data, checkpoint=tmp_path)
    return next(tmp_path.iterdir())


def test_a_run_stopped_again_and_again_gives_the_draws_of_an_unbroken_one(tmp_path, monkeypatch):
    never_converge(monkeypatch)
    data, options = survey().data, {"max_sweeps": 4000, "warmup": 270}
    unbroken = quietly(ddt.fit, data, 3, **options)
    options |= {"checkpoint": tmp_path, "resume": True}
    stages = set()
    for _ in range(13):
        interrupt(monkeypatch, 1, ddt.fit, data, 3, **options)
        run = checkpoints.read(next(tmp_path.iterdir()))
        stages.add((run.warmed_up, run.thin))
    assert stages == {(False, 1), (True, 2), (True, 4)}
    assert same_draws(unbroken, quietly(ddt.fit, data, 3, **options))


def test_a_run_that_gave_up_goes_on_when_it_is_allowed_more_sweeps(tmp_path, monkeypatch):
    never_converge(monkeypatch)
    data, saving = survey().data, {"checkpoint": tmp_path, "resume": True}
    unbroken = quietly(ddt.fit, data, 3, max_sweeps=12_000)
    first = quietly(ddt.fit, data, 3, **saving)
    assert first.diagnostics["gave_up"] and first.diagnostics["sweeps"] < 10_000

    monkeypatch.setattr(scheduler, "new_run", None)  # starting again would give the same draws too
    assert same_draws(quietly(ddt.fit, data, 3, **saving), first)
    assert same_draws(quietly(ddt.fit, data, 3, max_sweeps=12_000, **saving), unbroken)


def test_other_data_or_settings_are_refused_with_the_reason(stopped):
    again = {"checkpoint": stopped.parent, "resume": True}
    with pytest.raises(ddt.InputError, match="seed=0, not 1"):
        short_fit(survey().data, seed=1, **again)
    with pytest.raises(ddt.InputError, match="other data"):
        short_fit(survey(seed=1).data, **again)
    with pytest.raises(ddt.InputError, match="resume=True"):
        short_fit(survey().data, checkpoint=stopped.parent)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_checkpoint_is_refused(stopped, damage):
    content = bytearray(stopped.read_bytes())
    content[content.index(b"state.eta") + 400] ^= 1
    stopped.write_bytes(content[: {"empty": 0, "cut": 3000, "flipped": None}[damage]])
    with pytest.raises(ddt.InputError, match="damaged"):
        short_fit(survey().data, checkpoint=stopped.parent, resume=True)


def test_a_newer_format_is_refused(stopped):
    arrays = dict(np.load(stopped))
    header = json.loads(arrays["header"].item()) | {"format": 99}
    np.savez(stopped, **arrays | {"header": json.dumps(header)})
    with pytest.raises(ddt.InputError, match="format 99"):
        short_fit(survey().data, checkpoint=stopped.parent, resume=True)


def test_a_full_disk_spares_the_fit_and_the_last_checkpoint(stopped, monkeypatch):
    def full(path, **arrays):
        Path(path).write_bytes(b"half")
        raise OSError(28, "No space left on device")

    before = stopped.read_bytes()
    monkeypatch.setattr(np, "savez", full)
    options = {"checkpoint": stopped.parent, "resume": True, "checkpoint_every": 0}
    with pytest.warns(ddt.FitWarning) as caught:
        fit = ddt.fit(survey().data, 3, **SHORT, **options)
    assert any("No space left" in str(warning.message) for warning in caught)
    assert same_draws(fit, short_fit(survey().data))
    assert [path.read_bytes() for path in stopped.parent.iterdir()] == [before]


def test_finished_fits_of_a_batch_are_not_repeated(tmp_path, monkeypatch):
    datasets = [survey(seed=seed).data for seed in range(3)]
    options = SHORT | {"checkpoint": tmp_path, "resume": True}
    first = quietly(ddt.fit_many, datasets, 3, **options)
    monkeypatch.delattr(engines.Cores, "submit")
    second = quietly(ddt.fit_many, datasets, 3, **options)
    assert all(same_draws(first[name], second[name]) for name in range(3))


def fixture_fit(**options):
    """The fit that formats/checkpoint-*.npz were stopped in. Its data involve no random numbers."""
    rows = (np.arange(40)[:, None] * np.arange(3, 15) % 7 < 3).astype(int)
    return short_fit(rows, groups=GROUPS, chains=2, draws=260, **options)


@pytest.mark.quick
@pytest.mark.parametrize("version", range(1, checkpoint_file.FORMAT + 1))
def test_a_checkpoint_of_each_format_resumes(version, tmp_path):
    shutil.copy(FORMATS / f"checkpoint-{version}.npz", tmp_path / "run-dc937b59892604f5.npz")
    saved = np.load(FORMATS / f"checkpoint-{version}.npz")["trace.sigma2"]
    resumed = draws(fixture_fit(checkpoint=tmp_path, resume=True)).sigma2
    assert resumed.shape == (2, 260, 3)
    np.testing.assert_array_equal(resumed[:, : saved.shape[1]], saved)
    assert len(list(tmp_path.iterdir())) == 1
