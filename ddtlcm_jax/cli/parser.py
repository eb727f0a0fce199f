"""Every subcommand and flag. A flag's name is that of the Python option, where there is one."""

import argparse
from functools import partial
from typing import Any, NoReturn

from .. import __version__
from ..models.options import DIVERGENCES
from . import values

_DATA = "a CSV, TSV, Excel, Parquet, SAS, Stata or SPSS file, one row a person"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        layout = partial(argparse.HelpFormatter, max_help_position=28)
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments") and ": -" not in message:
            message += ". To give several values, repeat the flag: --missing 7 --missing 9"
        self.exit(2, f"Error: {message}.\nSee '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ddtlcm",
        description="Tree-regularized Bayesian latent class analysis (DDT-LCM).",
        epilog="Start with 'ddtlcm demo'. For a command's options: 'ddtlcm COMMAND --help'.",
    )
    parser.add_argument("--version", action="version", version=f"ddtlcm-jax {__version__}")
    commands = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True, prog="ddtlcm"
    )

    def add(name: str, module: str, usage: str, purpose: str) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"%(prog)s {usage} [options]",
        )
        command.set_defaults(module=module)
        return command

    _demo(add("demo", "demo", "[--out DIR]", "fit a simulated cohort, and compare with the truth"))
    _fit(add("fit", "fits", "DATA --classes K --out DIR", "fit the model to a data file"))
    _select(
        add("select", "fits", "DATA --classes 3-8 --out DIR", "choose the number of classes; fit")
    )
    _batch(add("batch", "batch", "DATA --by COL --classes K --out DIR", "fit each subgroup apart"))
    _predict(add("predict", "saved", "FIT DATA --out FILE", "classify new people"))
    _describe(
        add("describe", "saved", "FIT DATA --by A,B --out FILE", "compare classes by age, sex, ...")
    )
    _report(add("report", "saved", "FIT --out FILE", "write the HTML report of a saved fit"))
    _simulate(add("simulate", "simulate", "--out DIR", "simulate a data set with a known truth"))
    return parser


def _demo(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--out", metavar="DIR", type=values.path, help="default: a new folder, ddtlcm-demo"
    )
    _running(command, resume=False)


def _fit(command: argparse.ArgumentParser) -> None:
    _classes(command)
    _names(command)
    _fitting(command)


def _select(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--classes",
        metavar="LIST",
        type=values.candidates,
        required=True,
        help="the candidates, such as 3-8 or 2,4,6",
    )
    add(
        "--rule",
        choices=("one-se", "best"),
        default="one-se",
        help="the fewest classes within one standard error of the best held-out log-likelihood "
        "(the default), or the best",
    )
    add("--folds", metavar="N", type=values.whole(2), default=5, help="default: %(default)s")
    add(
        "--repeats",
        metavar="N",
        type=values.whole(1),
        default=3,
        help="how many times to split people into folds (default: %(default)s)",
    )
    _fitting(command, selecting=True)


def _batch(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--by", metavar="COL", action="append", required=True, help="the column of subgroups")
    _classes(command)
    add("--scheduler", metavar="ADDRESS", help="fit on a Dask cluster, such as tcp://HOST:8786")
    _fitting(command)


def _predict(command: argparse.ArgumentParser) -> None:
    _saved(command, "the CSV file to write, laid out as memberships.csv")
    command.add_argument("data", metavar="DATA", type=values.path, help=_DATA)
    _rows(command.add_argument_group("reading (the fit's id and missing codes carry over)"))


def _describe(command: argparse.ArgumentParser) -> None:
    _saved(command, "the CSV file to write")
    add = command.add_argument
    add("data", metavar="DATA", type=values.path, help="those columns, with the items or the id")
    add("--by", metavar="A,B", action="append", required=True, help="the columns to compare on")
    reading = command.add_argument_group("reading (by default, as the fit's own data were read)")
    _weights(reading)
    _rows(reading)


def _report(command: argparse.ArgumentParser) -> None:
    _saved(command, "the HTML file to write")


def _simulate(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", metavar="DIR", type=values.path, required=True, help="the folder to write")
    add("--people", metavar="N", type=values.whole(1), help="default: 500")
    add("--classes", metavar="K", type=values.whole(1), help="default: 3, or as the truth implies")
    add("--groups", metavar="N,N", type=values.counts, help="items in each (default: 10,10,10)")
    add("--levels", metavar="N", type=values.counts, help="for all items, or for each (default: 2)")
    add("--missing", metavar="SHARE", type=values.number, default=0.0, help="of cells left empty")
    _seed(command)
    _overwrite(command)
    truth = command.add_argument_group("the truth (what is not given is drawn from the prior)")
    add = truth.add_argument
    add("--tree", metavar="TREE", help="a Newick file or text, or 'independent'")
    add("--variances", metavar="X,X", type=values.numbers, help="for all groups, or for each")
    add("--prevalence", metavar="P,P", type=values.numbers, help="one share a class")
    add("--profiles", metavar="FILE", help="a fit's profiles.csv, or a true_profiles.csv")
    _priors(truth)


def _fitting(command: argparse.ArgumentParser, selecting: bool = False) -> None:
    """What fit, select and batch share."""
    add = command.add_argument
    add("data", metavar="DATA", type=values.path, help=_DATA)
    add("--out", metavar="DIR", type=values.path, required=True, help="the folder for the results")

    reading = command.add_argument_group("reading")
    add = reading.add_argument
    add("--groups", metavar="FILE", type=values.path, help="the columns item, group, maybe label")
    add(
        "--items",
        metavar="A,B",
        action="append",
        help="default: those of --groups, or else every column with no other role",
    )
    add(
        "--levels",
        metavar="A,B",
        type=values.levels,
        action="append",
        help="the levels in order, or ITEM=A,B for one item (default: as declared, or ascending)",
    )
    _weights(reading)
    _rows(reading)

    model = command.add_argument_group("model")
    add = model.add_argument
    add(
        "--tree",
        metavar="TREE",
        choices=("learned", "independent") if selecting else None,
        default="learned",
        help="'learned' (the default) or 'independent'"
        + "; or fixed: a Newick file or text" * (not selecting),
    )
    add(
        "--variance",
        choices=("group", "shared", "both") if selecting else ("group", "shared"),
        default="group",
        help="one for each group (the default), or one for all" + "; or compare both" * selecting,
    )
    add(
        "--baseline",
        metavar="LEVEL",
        action="append",
        help="of the log-odds, or ITEM=LEVEL for one item (default: the last level)",
    )
    _priors(model)
    _sampling(command.add_argument_group("sampling"), selecting)
    _running(command.add_argument_group("running"))


def _rows(flags: Any) -> None:
    add = flags.add_argument
    add("--id", metavar="COL", help="the column that identifies people")
    add(
        "--missing",
        metavar="CODE",
        action="append",
        help="a code for no answer, or COL=CODE for one column; may be repeated",
    )
    add("--where", metavar="COL=VALUE", action="append", help="the rows to keep; may be repeated")
    add("--sheet", metavar="NAME", help="of a workbook; or its number, from 1")
    add("--encoding", metavar="NAME", help="of the file, if it is not detected")


def _sampling(flags: Any, selecting: bool) -> None:
    def count(flag: str, least: int, help: str, default: int | None = None) -> None:
        flags.add_argument(flag, metavar="N", type=values.whole(least), default=default, help=help)

    count("--chains", 1, "default: %(default)s", 4)
    count("--draws", 1, "keep exactly N draws a chain (default: run until converged)")
    count("--warmup", 0, "sweeps before the first draw (default: automatic)")
    count("--thin", 1, "keep one sweep in N (default: 1 with --draws, else automatic)")
    count("--max-sweeps", 1, "stop there if not converged (default: %(default)s)", 100_000)
    _seed(flags)
    flags.add_argument(
        "--sampler",
        choices=("fast", "paper"),
        default="fast",
        help="the default, or the paper's Algorithm 1; both have the same posterior",
    )
    if not selecting:
        flags.add_argument("--start", metavar="FIT", type=values.path, help="begin at a saved fit")


def _running(flags: Any, resume: bool = True) -> None:
    if resume:
        flags.add_argument("--resume", action="store_true", help="go on with a run that stopped")
    _overwrite(flags)
    flags.add_argument("--no-report", action="store_true", help="do not write report.html")
    flags.add_argument("--no-cache", action="store_true", help="keep and reuse no compiled program")


def _saved(command: argparse.ArgumentParser, out: str) -> None:
    add = command.add_argument
    add("fit", metavar="FIT", type=values.path, help="a folder of results, or its fit.nc")
    add("--out", metavar="FILE", type=values.path, required=True, help=out)
    _names(command)
    _overwrite(command)


def _priors(flags: Any) -> None:
    defaults = ", ".join(f"{name}={value:g}" for name, value in values.PRIORS.items())
    flags.add_argument(
        "--divergence",
        choices=DIVERGENCES,
        default="linear",
        help="c/(1-t), the default, or c/(1-t)^2",
    )
    flags.add_argument(
        "--prior",
        metavar="NAME=VALUE",
        type=values.prior,
        action="append",
        default=[],
        help=f"may be repeated (defaults: {defaults})",
    )


def _classes(flags: Any) -> None:
    flags.add_argument(
        "--classes", metavar="K", type=values.one_count, required=True, help="how many classes"
    )


def _names(flags: Any) -> None:
    flags.add_argument(
        "--names", metavar="A,B", type=values.names, help="of the classes, from the largest down"
    )


def _weights(flags: Any) -> None:
    flags.add_argument("--weights", metavar="COL", help="the column of survey weights")


def _seed(flags: Any) -> None:
    flags.add_argument("--seed", metavar="N", type=values.whole(0), default=0, help="default: 0")


def _overwrite(flags: Any) -> None:
    flags.add_argument("--overwrite", action="store_true", help="replace earlier results in --out")
