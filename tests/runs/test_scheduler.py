"""Which programs are begun before they are asked for. Nothing is compiled here."""

import numpy as np
from surveys_to_fit import survey
from synthetic import with_people

from ddtlcm_jax.runs.backends import engines
from ddtlcm_jax.runs.checkpoints import Checkpoints
from ddtlcm_jax.runs.job import Job
from ddtlcm_jax.runs.progress import Progress
from ddtlcm_jax.runs.scheduler import run_jobs
from ddtlcm_jax.runs.settings import Settings


def expected_at_first(jobs, checkpoints):
    """(K, weighted) of the programs that are under way when the first is asked for."""
    seen = []

    class OneAtATime(engines.Cores):
        def room(self, target):
            return 1

        def expect(self, target, n_chains):
            seen.append((target.method.n_classes, target.method.weighted))

        def prepare(self, request):
            raise RuntimeError

    next(run_jobs(jobs, checkpoints, Progress(False, len(jobs)), OneAtATime()))
    return list(dict.fromkeys(seen))


def test_both_programs_of_a_weighted_fit_are_begun_at_once():
    data = with_people(survey().data, weights=np.linspace(0.5, 1.5, 200))
    job = Job(data, Settings(n_classes=3))
    assert expected_at_first([job], Checkpoints()) == [(3, False), (3, True)]


def test_later_candidates_are_begun_ahead_unless_they_have_a_checkpoint(tmp_path):
    data = survey().data
    jobs = [Job(data, Settings(n_classes=k), f"{k}, {i}") for k in (2, 3, 4) for i in range(2)]
    checkpoints = Checkpoints(tmp_path, resume=True)
    for job in jobs[2:4]:
        checkpoints.path(job).touch()
    assert expected_at_first(jobs, checkpoints) == [(2, False), (4, False)]
