"""From a jitted function to a program that is ready to run: out of the cache, or else compiled."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any, TypeAlias

import jax
from jax.stages import Compiled, Wrapped

from . import cache
from .fusion import XLA_SWITCHES
from .internals import executable_bytes, load_executable
from .jax_settings import default_settings

# Given whether to fuse it: a jitted function, and the shapes of its arguments.
Source: TypeAlias = Callable[[bool], tuple[Wrapped, tuple]]

_TRACING = Lock()  # Python traces one program at a time anyway: let the first get on to compiling


def ready_program(
    source: Source, shapes: Callable[[], tuple], devices: Sequence[jax.Device], name: str | None
) -> Callable[..., Any]:
    """The compiled function. It must return a value like its first argument, and a dictionary.

    `shapes` gives those of its arguments, without the cost of tracing it. `name` says all that
    decides the function, but for our code and the machine. Without a name it is not cached.
    """
    with default_settings():
        path = None if name is None else _place_in_cache(name, devices)
        program = None if path is None else _load(path, shapes, devices)
        if program is None:
            program = compile_program(source)
            if path is not None:
                _store(path, program)

    def run(*arguments: Any) -> Any:
        with default_settings():
            return program(*arguments)

    return run


def compile_program(source: Source) -> Compiled:
    """Fused on a CPU, if JAX and XLA allow it; and otherwise plain."""

    def attempt(fuse: bool) -> Compiled:
        with _TRACING:
            function, shapes = source(fuse)
            lowered = function.lower(*shapes)
        return lowered.compile(XLA_SWITCHES if fuse else None)

    if jax.default_backend() == "cpu":
        # A change to their internals may raise anything. A fault of the function's own, such as
        # one in a user's block, is raised again by the plain attempt.
        with suppress(Exception):
            return attempt(fuse=True)
    return attempt(fuse=False)


def _place_in_cache(name: str, devices: Sequence[jax.Device]) -> Path | None:
    # If the user has turned on JAX's own cache, that one serves: a program that came out of it
    # would be stored here without its code.
    if jax.config.values["jax_compilation_cache_dir"]:
        return None
    hardware = [(d.id, d.device_kind, d.client.platform_version) for d in devices]
    settings = sorted(jax.config.values.items())
    return cache.place_for(repr((name, hardware, settings)))


def _store(path: Path, program: Compiled) -> None:
    """The file has a line with the keys of the dictionary returned, and then the executable."""
    executable = executable_bytes(program)
    if executable is not None:
        keys = json.dumps(list(program.out_info[1]))
        cache.write(path, keys.encode() + b"\n" + executable)


def _load(
    path: Path, shapes: Callable[[], tuple], devices: Sequence[jax.Device]
) -> Compiled | None:
    stored = cache.read(path)
    if not stored:
        return None
    keys, _, executable = stored.partition(b"\n")
    arguments = shapes()
    results = arguments[0], dict.fromkeys(json.loads(keys), 0)
    return load_executable(executable, arguments, results, devices)
