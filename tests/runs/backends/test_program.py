"""A sweep that cannot be fused still gives right draws, so only this test would show it."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from ddtlcm_jax.inference import posterior
from ddtlcm_jax.models import item_layout
from ddtlcm_jax.runs.backends import cache, program


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="only a CPU's program is fused")
@pytest.mark.parametrize("tree", ["learned", "fixed", "independent"])
def test_the_fast_sampler_needs_no_fallback_and_compiles_in_silence(tree, monkeypatch, capfd):
    chunk, fused = program.chunk, []

    def watched(target, tile, fuse):
        fused.append(fuse)
        return chunk(target, tile, fuse)

    monkeypatch.setattr(program, "chunk", watched)
    monkeypatch.setattr(cache, "_chosen", ["off"])
    target = posterior(np.zeros((20, 4), int), item_layout([2, 3, 2, 2]), 4, tree=tree)
    target = replace(target, method=jax.tree.map(np.float32, target.method))
    program.compiled.__wrapped__(program.signature(target), None)
    assert fused == [True]
    assert not capfd.readouterr().err
