"""A stored program is code, so none is loaded that another user could have written."""

import os
from types import SimpleNamespace

import pytest

from ddtlcm_jax import FitWarning
from ddtlcm_jax.runs.backends import cache

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions"),
    pytest.mark.filterwarnings("error::ddtlcm_jax.FitWarning"),
]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_chosen", [str(tmp_path / "cache")])
    monkeypatch.setattr(cache, "_source", lambda: "unedited")
    before = os.umask(0)  # the most generous, which must not make the cache distrust its own files
    path = cache.place_for("a program")
    cache.write(path, b"code")
    os.umask(before)
    assert cache.read(cache.place_for("a program")) == b"code"
    return path


@pytest.mark.parametrize("mode", [0o777, 0o1777, 0o770, 0o702], ids=oct)
def test_a_folder_that_others_can_write_to_is_not_used(stored, mode):
    stored.parent.chmod(mode)
    with pytest.warns(FitWarning, match="Other users can write to the cache folder"):
        assert cache.place_for("a program") is None
    stored.parent.chmod(0o755)
    assert cache.place_for("a program") == stored


def test_a_file_that_others_can_write_to_is_not_loaded(stored):
    stored.chmod(0o666)
    assert cache.read(stored) is None


def test_what_another_user_owns_is_not_private():
    assert cache._is_private(SimpleNamespace(st_uid=os.geteuid(), st_mode=0o700))
    assert not cache._is_private(SimpleNamespace(st_uid=os.geteuid() + 1, st_mode=0o700))


def test_a_user_with_no_home_gets_no_folder_named_after_the_tilde(stored, monkeypatch):
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    cache.use_cache("~/.cache/ddtlcm-jax")
    assert cache.place_for("a program") is None
