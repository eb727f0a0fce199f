import os
import subprocess
import sys

FIT = """
import jax, ddtlcm_jax as ddt
hits = []
jax.monitoring.register_event_listener(lambda name, **_: hits.append(name.endswith("cache_hits")))
ddt.use_cache()
fit = ddt.fit([[0, 1], [1, 1], [1, 0]], 1, draws=5, warmup=0, chains=1)
print(any(hits), fit.variances()["mean"][0])
"""


def fit(cache, home):
    """(whether the cache served, a result), from a new process."""
    environment = os.environ | {"DDTLCM_CACHE": str(cache), "XDG_CACHE_HOME": str(home)}
    done = subprocess.run(
        [sys.executable, "-c", FIT], env=environment, capture_output=True, text=True, check=True
    )
    assert "compilation cache" not in done.stderr
    hit, result = done.stdout.split()
    return hit == "True", result


def test_the_cache_serves_and_trouble_with_it_is_harmless(tmp_path):
    hit, result = fit("", tmp_path)
    (entry,) = tmp_path.glob("ddtlcm-jax/jit_ddtlcm_chunk-*-cache")
    assert not hit
    assert fit("", tmp_path) == (True, result)
    assert fit("off", tmp_path) == (False, result)

    entry.write_bytes(entry.read_bytes()[:1000])
    assert fit("", tmp_path) == (False, result)
    assert not entry.exists()  # so the next run writes it anew

    # A kill between JAX's two writes leaves an entry, of any program, without its time of use.
    entry.with_name("jit_another-0-cache").write_bytes(b"a program")
    assert fit("", tmp_path) == (False, result)
    assert fit("", tmp_path) == (True, result)

    (tmp_path / "file").touch()  # a folder under a file cannot be written, even by root
    assert fit(tmp_path / "file" / "cache", tmp_path) == (False, result)
