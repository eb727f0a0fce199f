"""`simulate`: a data set that `fit` reads, and the truth behind it."""

from argparse import Namespace
from pathlib import Path

from .. import shell
from ..errors import InputError
from ..options import Priors
from ..simulation import saving
from ..simulation.simulate import simulate
from ..wording import plural
from . import console
from .folder import claim

_STUDY = ("strata", "clusters", "icc", "weight_ratio", "loadings", "recalls", "habit")


def run(args: Namespace) -> None:
    with claim(args.out, saving.FILES, args.overwrite) as folder:
        folder.check_free()
        profiles, levels = None, args.levels or 2
        if args.profiles:
            if args.levels:
                raise InputError("--profiles gives each item's levels. Leave out --levels.")
            profiles, levels = saving.read_profiles(args.profiles)
        truth = simulate(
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
    command = fit_command(folder.path, k, folder.path / "fit")
    for flag, (column, _) in saving.design_columns(truth.data).items():
        command += f" --{flag} {column}"
    if args.loadings:
        command += " --trait"
    console.say(
        f"Simulated {plural(k, 'class', 'classes')}: {truth.data.headline}; seed {args.seed}\n"
        f"Wrote data.csv, groups.csv and the truth (true_*) to {folder.path}\n\n"
        f"To fit them:\n  {command}"
    )


def fit_command(folder: Path, n_classes: int, out: Path) -> str:
    """The command that fits a saved simulation."""
    data = shell.word(str(folder / saving.DATA))
    groups = shell.word(str(folder / saving.GROUPS))
    into = shell.word(str(out))
    return f"ddtlcm fit {data} --groups {groups} --id id --classes {n_classes} --out {into}"
