"""Every subcommand and flag. A flag for a Python option is made from its declaration."""

import argparse
import shutil
from dataclasses import Field, fields
from functools import partial
from typing import Any, NoReturn, TypeAlias

from .. import __version__
from ..options import (
    Choosing,
    Comparing,
    DescribeKeywords,
    MembershipKeywords,
    Model,
    NewRowKeywords,
    Options,
    Reading,
    Rows,
    Sampling,
)
from ..wording import WIDTH, fitted
from . import console
from . import flag_values as read

_DATA = "a CSV, TSV, Excel, Parquet, R, SAS, Stata or SPSS file, one row a person"
_CSV = "the CSV file to write"
# How the model's flags differ in `select`, which takes "both" and no fixed tree.
_IN_SELECT: dict[str, dict[str, Any]] = {
    "tree": {"choices": ("learned", "independent"), "help": "'learned' or 'independent'"},
    "variance": {"choices": ("group", "shared", "both")},
    "scale": {"help": "as for fit; 'both' compares ordinal with nominal; may be repeated"},
    "trait": {
        "action": "store",
        "nargs": "?",
        "const": True,
        "default": False,
        "choices": ("both",),
        "help": "as for fit; 'both' compares it with none",
    },
}

Flags: TypeAlias = argparse._ActionsContainer  # a command, or a group of its flags


class _Once(argparse.Action):
    """A flag that takes one value. A later setting replaces an earlier, as scripts expect.

    But one who names columns twice, as in --adjust age --adjust sex, may mean both, and is told.
    """

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        assert isinstance(parser, _Parser)
        names_columns = str(self.metavar).startswith(("COL", "FORMULA", "PATTERN"))
        if names_columns and parser.given.setdefault(self.dest, values) != values:
            several = " To give both, put a comma between them." if "," in str(self.metavar) else ""
            console.warn(f"{option_string} is given twice, and only the last counts.{several}")
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        width = min(shutil.get_terminal_size().columns - 2, WIDTH)
        layout = partial(argparse.HelpFormatter, max_help_position=28, width=width)
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)
        self.given: dict[str, object] = {}  # the value of each flag so far
        self.register("action", None, _Once)

    def parse_known_args(self, *arguments: Any, **keywords: Any) -> Any:
        self.given.clear()
        return super().parse_known_args(*arguments, **keywords)

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments") and ": -" not in message:
            message += ". To give several values, repeat the flag: --missing 7 --missing 9"
        self.exit(2, fitted(f"Error: {message}.\nSee '{self.prog} --help'.\n"))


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

    def add(name: str, usage: str, purpose: str) -> argparse.ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        usage = f"%(prog)s {usage} [options]"
        return commands.add_parser(name, help=purpose, description=description, usage=usage)

    _demo(add("demo", "[--out DIR]", "fit a simulated cohort, and compare with the truth"))
    _fit(add("fit", "DATA --classes K --out DIR", "fit the model to a data file"))
    _select(add("select", "DATA --classes 3-8 --out DIR", "choose the number of classes; fit"))
    _batch(add("batch", "DATA --by COL --classes K --out DIR", "fit each subgroup apart"))
    _predict(add("predict", "FIT DATA --out FILE", "classify new people"))
    _predict(add("score", "FIT DATA --out FILE", "how well the fit predicts new people"))
    _describe(add("describe", "FIT DATA --by A,B --out FILE", "compare classes by age, sex, ..."))
    _membership(add("membership", "FIT DATA --covariates F --out FILE", "who is in which class"))
    _outcome(add("outcome", "FIT DATA --outcome COL --out FILE", "compare classes on an outcome"))
    _saved(add("weights", "FIT --out FILE", "export corrected class weights"), _CSV)
    _report(add("report", "FIT --out FILE", "write the report of a saved fit"))
    _simulate(add("simulate", "--out DIR", "simulate a data set with a known truth"))
    return parser


def _demo(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--out", metavar="DIR", type=read.path, help="default: a new folder, ddtlcm-demo"
    )
    command.add_argument(
        "--examples", action="store_true", help="fit nothing, but write the manual's example files"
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
        type=read.candidates,
        required=True,
        help="the candidates, such as 3-8 or 2,4,6",
    )
    _declared(command, Choosing)
    _fitting(command, selecting=True)


def _batch(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--by", metavar="COL", action="append", required=True, help="the column of subgroups")
    _classes(command)
    add("--scheduler", metavar="ADDRESS", help="fit on a Dask cluster, such as tcp://HOST:8786")
    _fitting(command)


def _predict(command: argparse.ArgumentParser) -> None:
    _saved(command, _CSV)
    command.add_argument("data", metavar="DATA", type=read.path, help=_DATA)
    reading = command.add_argument_group("reading (the fit's id and missing codes carry over)")
    _declared(reading, Rows, *NewRowKeywords.__annotations__)


def _describe(command: argparse.ArgumentParser) -> None:
    _by(command, required=True)
    _declared(command, Comparing, *DescribeKeywords.__annotations__)
    _beside(command)


def _membership(command: argparse.ArgumentParser) -> None:
    _declared(command, Reading, "covariates", covariates={"required": True})
    _declared(command, Comparing, *MembershipKeywords.__annotations__)
    _beside(command)


def _outcome(command: argparse.ArgumentParser) -> None:
    _outcomes(command, required=True)
    _beside(command)


def _report(command: argparse.ArgumentParser) -> None:
    _saved(command, "the HTML to write")
    add = command.add_argument
    add("--workbook", metavar="FILE", type=read.path, help="save its tables too, as .xlsx")
    add("--figures", metavar="DIR", type=read.path, help="save its figures too, as PDF and SVG")
    study = command.add_argument_group("tables and figures to add")
    study.add_argument("--data", metavar="DATA", type=read.path, help="the file with their columns")
    _by(study)
    _declared(study, Reading, "covariates")
    _outcomes(study, action="append")
    _declared(command.add_argument_group("reading (by default, as for the fit)"), Rows)


def _by(flags: Flags, **how: Any) -> None:
    meaning = "columns to compare on; I(COL) takes one as a number"
    flags.add_argument("--by", metavar="A,B", action="append", help=meaning, **how)


def _outcomes(flags: Flags, **how: Any) -> None:
    kinds = "its column; or COL=VALUE, for that value against the others"
    flags.add_argument("--outcome", metavar="COL", help=kinds, **how)
    flags.add_argument("--adjust", metavar="FORMULA", help="confounders, such as 'age + C(sex)'")
    _declared(flags, Comparing)


def _beside(command: argparse.ArgumentParser) -> None:
    """What the commands share that relate the classes to other columns."""
    _saved(command, _CSV)
    add = command.add_argument
    add("data", metavar="DATA", type=read.path, help="those columns, with the items or the id")
    add("--plot", metavar="FILE", type=read.path, help="draw the table too: .png, .pdf or .svg")
    _declared(command.add_argument_group("reading (by default, as for the fit)"), Rows)


def _simulate(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", metavar="DIR", type=read.path, required=True, help="the folder to write")
    add("--people", metavar="N", type=read.whole(1), help="default: 500")
    add("--classes", metavar="K", type=read.whole(1), help="default: 3, or as the truth implies")
    add("--groups", metavar="N,N", type=read.counts, help="items in each (default: 10,10,10)")
    add("--levels", metavar="N", type=read.counts, help="for all items, or for each (default: 2)")
    add("--missing", metavar="SHARE", type=read.number, default=0.0, help="of cells left empty")
    _declared(command, Sampling, "seed")
    _overwrite(command)
    add = command.add_argument_group("the study").add_argument
    add("--strata", metavar="N", type=read.whole(1), default=1, help="of a survey")
    add("--clusters", metavar="N", type=read.whole(2), help="in each stratum")
    add("--icc", metavar="X", type=read.number, default=0.0, help="the correlation in a cluster")
    add("--weight-ratio", metavar="X", type=read.number, default=1.0, help="largest over smallest")
    add("--loadings", metavar="X,X", type=read.numbers, help="of a trait: one, or one an item")
    add("--recalls", metavar="N", type=read.whole(1), default=1, help="answers to each item")
    add("--habit", metavar="P", type=read.number, default=0.0, help="that a recall repeats")
    truth = command.add_argument_group("the truth (what is not given is drawn from the prior)")
    add = truth.add_argument
    add("--tree", metavar="TREE", help="a Newick file or text, or 'independent'")
    add("--variances", metavar="X,X", type=read.numbers, help="for all groups, or for each")
    add("--prevalence", metavar="P,P", type=read.numbers, help="one share a class")
    add("--profiles", metavar="FILE", help="a fit's profiles.csv, or a true_profiles.csv")
    _declared(truth, Model, "divergence")
    _priors(truth)


def _fitting(command: argparse.ArgumentParser, selecting: bool = False) -> None:
    """What fit, select and batch share."""
    add = command.add_argument
    add("data", metavar="DATA", type=read.path, help=_DATA)
    add("--out", metavar="DIR", type=read.path, required=True, help="the folder for the results")

    _declared(command.add_argument_group("reading"), Reading)
    model = command.add_argument_group("model")
    sampling = command.add_argument_group("sampling")
    if selecting:
        _declared(model, Model, **_IN_SELECT)
    else:
        _declared(model, Model, tree={"choices": None})  # a fixed tree is given as itself
        sampling.add_argument("--start", metavar="FIT", type=read.path, help="a saved fit")
    _priors(model)
    _declared(sampling, Sampling)
    _running(command.add_argument_group("running"))


def _declared(flags: Flags, group: type[Options], *only: str, **changes: dict[str, Any]) -> None:
    """A flag for each of a group's options, or for `only` some; `changes` are by option."""
    for option in fields(group):
        if not option.metadata.get("help") or (only and option.name not in only):
            continue
        flag = _flag(option) | changes.get(option.name, {})
        if option.default is not None and option.default is not False:
            flag["help"] += " (default: %(default)s)"
        flags.add_argument(f"--{option.name.replace('_', '-')}", **flag)


def _flag(option: Field) -> dict[str, Any]:
    """An option's declaration, as `add_argument` takes it."""
    rules = option.metadata
    if option.default is False:
        return {"action": "store_true", "help": rules["help"]}
    flag = {
        "metavar": rules["metavar"],
        "default": option.default,
        "choices": rules.get("choices"),
        "help": rules["help"],
    }
    if "reads" in rules:
        flag["type"] = getattr(read, rules["reads"])
    if "between" in rules:
        flag["type"] = read.whole(rules["between"][0])
    if "repeat" in rules:
        flag["action"] = "append"
        flag["help"] += "; may be repeated"
    return flag


def _running(flags: Flags, resume: bool = True) -> None:
    if resume:
        flags.add_argument("--resume", action="store_true", help="go on with a run that stopped")
    _overwrite(flags)
    flags.add_argument("--no-report", action="store_true", help="do not write report.html")
    flags.add_argument("--no-cache", action="store_true", help="keep and reuse no compiled program")


def _saved(command: argparse.ArgumentParser, out: str) -> None:
    add = command.add_argument
    add("fit", metavar="FIT", type=read.path, help="a folder of results, or its fit.nc")
    add("--out", metavar="FILE", type=read.path, required=True, help=out)
    add("--solution", metavar="N", type=read.whole(1), help="of a fit with rivals (default: 1)")
    _names(command)
    _overwrite(command)


def _priors(flags: Flags) -> None:
    defaults = ", ".join(f"{name}={value:g}" for name, value in read.PRIORS.items())
    flags.add_argument(
        "--prior",
        metavar="NAME=VALUE",
        type=read.prior,
        action="append",
        default=[],
        help=f"may be repeated (defaults: {defaults})",
    )


def _classes(flags: Flags) -> None:
    flags.add_argument(
        "--classes", metavar="K", type=read.one_count, required=True, help="how many classes"
    )


def _names(flags: Flags) -> None:
    flags.add_argument(
        "--names", metavar="A,B", type=read.names, help="of the classes, in order of their numbers"
    )


def _overwrite(flags: Flags) -> None:
    flags.add_argument("--overwrite", action="store_true", help="replace earlier results in --out")
