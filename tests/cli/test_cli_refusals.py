"""Bad input exits with 2, says what to do, writes nothing and waits for no JAX."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from commands import BATCH, FIT, READ, SELECT

from ddtlcm_jax.cli import console
from ddtlcm_jax.cli.parser import build_parser
from ddtlcm_jax.wording import option

CASES = {
    "fits diet.csv": "invalid choice",
    "fit diet.csv --out out": "--classes",
    "fit diet.cvs --classes 3 --out new/deep/out": "Did you mean 'diet.csv'",
    "fit diet.csv --classes 3 --out out": "'id'",
    f"{FIT} --overwrit": "unrecognized",
    f"{FIT} --classes 0": "1 or more",
    f"{FIT} --classes 2.5": "whole number",
    f"{FIT} --classes 3-8": "ddtlcm select",
    f"{FIT} --classes 31": "limit is 30",
    f"{FIT} --classes 201": "more classes than people",
    f"{FIT} --draws 0": "--draws",
    f"{FIT} --seed -1": "--seed",
    f"{FIT} --chains 9999999": "chains",
    f"{FIT} --where site=c": "matches nobody",
    f"{FIT} --weights sex": "weight",
    f"{FIT} --weights weight --sampler paper": "weights",
    f"{FIT} --baseline 7": "--baseline",
    f"{FIT} --levels 0,2": "'1'",
    f"{FIT} --levels 0,1 --levels item1=1,0": "once for all",
    f"{FIT} --sheet 2": "not an Excel",
    f"{FIT} --encoding klingon": "klingon",
    f"{FIT} --prior alpha=1": "pi_concentration",
    f"{FIT} --prior c_rate=-1": "positive",
    f"{FIT} --prior c_rate=nan": "not a number",
    f"{FIT} --tree absent.nwk": "absent.nwk",
    f"{FIT} --tree (1:1,2:1);": "2 leaves",
    f"{FIT} --start diet.csv": "not a saved fit",
    f"{FIT} --names a,b": "2 names for 3 classes",
    f"{FIT} --names a,b,a": "repeated",
    f"{FIT} --variance both": "invalid choice",
    f"{FIT} --out diet.csv": "not a folder",
    f"{FIT} --out diet.csv/out": "not a folder",
    f"{FIT} --out new/{'x' * 300}": "Cannot write",
    f"{FIT} --out=": "empty",
    f"{SELECT} --classes 8-3": "rising range",
    f"{SELECT} --classes 2-40": "limit is 30",
    f"{SELECT} --folds 201": "folds",
    f"{SELECT} --repeats 101": "repeats",
    f"{BATCH} --by sex": "one column",
    f"batch {READ} --by stie --classes 3 --out out": "Did you mean 'site'",
    f"{BATCH} --weights weight --sampler paper": "No subgroup can be fitted",
    "predict absent diet.csv --out new.csv": "absent",
    "report diet.csv --out report.html": "not a saved fit",
    "simulate --out out --classes 2 --prevalence 0.2,0.3,0.5": "Make them agree",
    "simulate --out out --missing 1.5": "share",
    "simulate --out out --profiles groups.csv": "class",
}


@pytest.mark.parametrize("line", CASES, ids=range(len(CASES)))
def test_bad_input_is_refused(line, refused):
    assert CASES[line] in refused(line)


@pytest.mark.quick
def test_help_and_refusals_import_nothing_slow():
    script = """
import json, sys
from ddtlcm_jax.cli import main
assert main(["--help"]) == main(["fit", "--help"]) == main(["--version"]) == main([]) == 0
assert not {"numpy", "pandas"} & sys.modules.keys()
for line in json.loads(sys.argv[1]):
    assert main(line.split()) == 2, line
    assert not {"jax", "numpyro", "arviz", "xarray", "matplotlib"} & sys.modules.keys(), line
"""
    ran = subprocess.run(
        [sys.executable, "-c", script, json.dumps(list(CASES))], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr


def test_a_closed_pipe_or_a_narrow_encoding_loses_no_result():
    command = [sys.executable, "-m", "ddtlcm_jax", "simulate", "--tree", "independent", "--out"]
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run(
        [*command, "Ünal"],
        stdout=writer,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert Path("Ünal/data.csv").exists()


def test_messages_name_flags_alone():
    assert console.plain(f"Use {option('missing')}.") == "Use --missing."


def test_the_manual_has_every_command_and_flag():
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
    (commands,) = build_parser()._subparsers._group_actions
    for name, command in commands.choices.items():
        assert f"ddtlcm {name}" in manual
        for flag in command._option_string_actions.keys() - {"-h"}:
            assert f"{flag} " in manual or f"{flag}`" in manual, flag
