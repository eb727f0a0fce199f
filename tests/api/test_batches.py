import jax
import numpy as np
import pytest
from surveys_to_fit import GROUPS, SHORT, frame, quietly, same_draws, survey

import ddtlcm_jax as ddt
from ddtlcm_jax.api import batches
from ddtlcm_jax.runs import scheduler
from ddtlcm_jax.runs.backends import engines
from ddtlcm_jax.runs.backends.program import compiled
from ddtlcm_jax.runs.job import Job, padded


@pytest.fixture(scope="module")
def truths():
    return {name: survey(n, seed=n) for name, n in {"a": 200, "b": 130, "c": 251}.items()}


def many(datasets, **options):
    return quietly(ddt.fit_many, datasets, 3, **SHORT | options)


def test_sizes_share_a_program_and_padding_counts_for_nothing(truths):
    many([truths["a"].data])
    before = compiled.cache_info().misses
    fits = many({name: truth.data for name, truth in truths.items()}, draws=500)
    assert compiled.cache_info().misses == before
    for name, truth in truths.items():
        counts = np.bincount(truth.classes)[1:]
        expected = (counts + 5) / (counts + 5).sum()
        found = fits[name].prevalence()["mean"].to_numpy()[truth.score(fits[name]).order]
        assert len(fits[name].memberships()) == truth.data.n_people
        np.testing.assert_allclose(found, expected, atol=0.025)


def test_a_fit_depends_on_its_name_and_not_on_its_place(truths):
    a, b, c = (truth.data for truth in truths.values())
    first, second = many({"a": a, "b": b, "twin": a}), many({"c": c, "a": a})
    assert list(second) == ["c", "a"]
    assert same_draws(first["a"], second["a"])
    assert not same_draws(first["a"], first["twin"])


def test_bad_data_sets_are_reported_and_the_others_finish(truths, monkeypatch):
    sample = scheduler.sample

    def failing(job, run, target):
        if job.name == "crash":
            raise MemoryError("no room")
        yield from sample(job, run, target)

    monkeypatch.setattr(scheduler, "sample", failing)
    data = truths["a"].data
    with pytest.warns(ddt.FitWarning) as caught:
        fits = ddt.fit_many({"tiny": data.take(slice(2)), "crash": data, "fine": data}, 3, **SHORT)
    assert [type(fit) for fit in fits.values()] == [ddt.InputError, MemoryError, ddt.Fit]
    assert any(str(w.message).startswith("tiny: This data set was not fitted") for w in caught)


def test_a_data_set_too_large_to_read_or_to_code_spares_the_others(truths, monkeypatch):
    read, target = batches.as_responses, Job.target

    def no_room(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(batches, "as_responses", lambda x, g: (read if x else no_room)(x, g))
    monkeypatch.setattr(Job, "target", lambda job: (no_room if job.name == "1" else target)(job))
    fits = many([None, truths["a"].data, truths["b"].data])
    assert [type(fit) for fit in fits.values()] == [MemoryError, MemoryError, ddt.Fit]


def test_a_failure_on_the_devices_ends_only_the_fits_of_that_size(truths, monkeypatch):
    cores = engines.Cores()

    class Small(engines.Devices):
        """Its chunks run on the cores, whose program is compiled already."""

        def prepare(self, *_):
            pass

        expect = prepare

        def _run(self, batch):
            if len(batch[0].target.weights) > 256:
                raise MemoryError("no room")
            return [pending.reply() for pending in cores.submit(batch)]

        def close(self):
            cores.close()

    datasets = {"a": truths["a"].data, "large": survey(300).data, "b": truths["b"].data}
    expected = many({"b": datasets["b"]})
    monkeypatch.setattr(scheduler, "choose_engine", lambda n: Small(n, jax.local_devices()))
    fits = many(datasets)
    assert [type(fit) for fit in fits.values()] == [ddt.Fit, MemoryError, ddt.Fit]
    assert same_draws(fits["b"], expected["b"])


def test_one_frame_is_no_batch(truths):
    with pytest.raises(ddt.InputError, match="Give a list"):
        ddt.fit_many(truths["a"].data, 3)


def test_padding_wastes_little_on_large_surveys():
    assert all(n <= padded(n) <= max(1.0625 * n, n + 255) for n in range(1, 10**6, 997))


def test_a_warning_about_reading_names_its_data_set(truths):
    rows = frame(truths["a"]).astype(float)
    rows.iloc[0] = np.nan
    with pytest.warns(ddt.FitWarning) as caught:
        ddt.fit_many({"north": rows}, 3, groups=GROUPS, **SHORT)
    assert [str(w.message)[:7] for w in caught if "answered" in str(w.message)] == ["north: "]
