"""`simulate`: a data set that `fit` reads, and the truth behind it."""

import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..options import Priors
from ..readers.numerals import read_numbers
from ..readers.sources import open_table
from ..simulation import simulate
from ..simulation.truth import design_columns
from ..survey.summary import headline
from ..wording import plural, quote
from . import console
from .folder import claim

SIMULATED = (
    "data.csv",
    "groups.csv",
    "true_classes.csv",
    "true_prevalence.csv",
    "true_profiles.csv",
    "true_tree.nwk",
    "true_variances.csv",
)
_STUDY = ("strata", "clusters", "icc", "weight_ratio", "loadings", "recalls", "habit")


def run(args: Namespace) -> None:
    with claim(args.out, SIMULATED, args.overwrite) as folder:
        folder.check_free()
        profiles, levels = None, args.levels or 2
        if args.profiles:
            if args.levels:
                raise InputError("--profiles gives each item's levels. Leave out --levels.")
            profiles, levels = _read_profiles(args.profiles)
        truth = simulate.simulate(
            args.people,
            args.classes,
            groups=args.groups,
            levels=levels,
            tree=args.tree,
            variances=args.variances,
            prevalence=args.prevalence,
            profiles=profiles,
            missing=args.missing,
            divergence=args.divergence,
            priors=Priors(**dict(args.prior)),
            seed=args.seed,
            **{name: getattr(args, name) for name in _STUDY},
        )
        with folder.replacing() as staged:
            truth.save(staged)
    k = len(truth.pi)
    flags = "".join(f" --{flag} {name}" for flag, (name, _) in design_columns(truth.data).items())
    flags += " --trait" * bool(args.loadings)
    console.say(
        f"Simulated {plural(k, 'class', 'classes')}: {headline(truth.data)}; seed {args.seed}\n"
        f"Wrote data.csv, groups.csv and the truth (true_*) to {folder.path}\n\n"
        f"To fit them:\n  {fit_command(folder.path, k, folder.path / 'fit')}{flags}"
    )


def fit_command(folder: Path, n_classes: int, out: Path) -> str:
    """The command that fits a saved simulation."""
    data, groups, into = (
        shlex.quote(str(p)) for p in (folder / "data.csv", folder / "groups.csv", out)
    )
    return f"ddtlcm fit {data} --groups {groups} --id id --classes {n_classes} --out {into}"


def _read_profiles(path: str) -> tuple[np.ndarray, list[int]]:
    """θ (K, D) and each item's number of levels, in the order that the file first names them."""
    keys = ("class", "item", "level")
    table = open_table(path, keys)
    names = [table.find(name, "--profiles") for name in keys]
    value = table.get("mean") or table.find("probability", "--profiles")
    *columns, values = table.read([*names, value]).values()
    found: dict[tuple[str, ...], float] = {}
    for row, probability in enumerate(read_numbers(values)[0][values.index]):
        key = tuple(column.cell(row) for column in columns)
        if not 0 <= probability <= 1:
            raise InputError(f"{values.place(row)}: {quote(values.cell(row))} is no probability.")
        if key in found:
            raise InputError(f"{values.place(row)} repeats a class, item and level. Remove it.")
        found[key] = probability

    classes = dict.fromkeys(key[0] for key in found)
    levels: dict[str, list[str]] = {}
    for item, level in dict.fromkeys(key[1:] for key in found):
        levels.setdefault(item, []).append(level)
    wanted = [(k, item, level) for k in classes for item, own in levels.items() for level in own]
    if absent := next((key for key in wanted if key not in found), None):
        raise InputError(
            "{} has no row for class {}, item {}, level {}. Give every class every level.".format(
                path, *map(quote, absent)
            )
        )
    theta = np.reshape([found[key] for key in wanted], (len(classes), -1))
    return theta, [len(own) for own in levels.values()]
