"""Run the commands of docs/case-study.md, and rewrite its figure and tables.

Then read its last remarks on the results again: they are not rewritten.
"""

import argparse
import contextlib
import re
import shlex

import pandas as pd
from common import DATA, OUT, ROOT

import ddtlcm_jax as ddt
from ddtlcm_jax.cli import main
from ddtlcm_jax.report.text import patterns, rivals

PAGE = ROOT / "docs" / "case-study.md"
CHARACTERISTICS = {  # a variable and its level; how to show it
    ("RIDAGEYR", ""): ("Age, years", ".0f"),
    ("RIAGENDR", "2"): ("Women", ".0%"),
    ("DMDEDUC2", "5"): ("College graduates", ".0%"),
    ("INDFMPIR", ""): ("Income over the poverty line", ".1f"),
    ("DR1TKCAL", ""): ("Energy on day one, kcal", ",.0f"),
}


def block(page: str, language: str) -> str:
    return page.split(f"```{language}\n")[1].split("```")[0]


def cells(table: pd.DataFrame, style: str) -> list[str]:
    rows = table[["mean", "lower", "upper"]].to_numpy()
    return [f"{mean:{style}} ({low:{style}} to {high:{style}})" for mean, low, high in rows]


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def results(fit: ddt.Fit) -> dict[str, str]:
    words, shares = patterns.of_classes(fit._result), cells(fit.prevalence(), ".0%")
    classes = [[str(k + 1), share, words[k]] for k, share in enumerate(shares)]
    found, pairs = fit.diagnostics, fit.check_pairs()
    verdict = (
        f"The fit has {'converged' if fit.converged else 'not converged'}. Within the solution "
        f"described, the largest R-hat is {found['max_rhat']:.3f}, and the smallest ESS "
        f"{int(found['min_ess_bulk']):,}. The "
        f"entropy is {fit.entropy():.2f}. Within classes, {(pairs['p_value'] <= 0.01).sum()} of "
        f"{len(pairs)} pairs of foods stay related, at p ≤ 0.01."
    )
    if found["modes"]:
        verdict += f" {' '.join(rivals.in_brief(fit._result)[:-1])}"

    by = [variable for variable, _ in CHARACTERISTICS]
    who = fit.describe("nhanes.csv", by, missing={"DMDEDUC2": [7, 9]}).fillna({"level": ""})
    people = [
        [name, *cells(who[(who["variable"] == variable) & (who["level"] == level)], style)]
        for (variable, level), (name, style) in CHARACTERISTICS.items()
    ]
    risk = fit.outcome("nhanes.csv", "hypertension", "RIDAGEYR + C(RIAGENDR)")
    risks = [
        ["Risk", *cells(risk[risk["kind"] == "mean"], ".0%")],
        ["Risk ratio", "1", *cells(risk[risk["kind"] == "ratio"], ".2f")],
    ]
    header = ["", *(f"Class {k + 1}" for k in range(len(shares)))]
    return {
        "classes": markdown(["Class", "Share (95% interval)", "Against the population"], classes)
        + f"\n\n{verdict}",
        "characteristics": markdown(header, people),
        "outcome": f"{markdown(header, risks)}\n\nThese are of {risk.attrs['people']} people, and "
        "adjusted for age and sex. The test that the classes differ gives "
        f"p = {risk.attrs['test']['p_value']:.2g}.",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-fit", action="store_true", help="use the fit of the last run")
    keep_fit = parser.parse_args().keep_fit
    page, folder = PAGE.read_text("utf-8"), OUT / "case_study"
    folder.mkdir(parents=True, exist_ok=True)
    people = pd.read_csv(DATA / "nhanes_fped" / "data.csv.gz", dtype=str)
    people.to_csv(folder / "nhanes.csv", index=False)
    (folder / "foods.csv").write_text(block(page, "text"), "utf-8")
    with contextlib.chdir(folder):
        for line in block(page, "bash").replace("\\\n", " ").splitlines()[keep_fit:]:
            if main([*shlex.split(line)[1:], "--overwrite"]):
                raise SystemExit(f"Failed: {line}")
        fit = ddt.load("asian")
        for name, text in results(fit).items():
            pattern = rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
            page = re.sub(pattern, f"\n{text}\n\n", page, count=1, flags=re.S)
    figure = fit.plot("patterns", caption=False)
    figure.savefig(PAGE.parent / "images" / "case-study-patterns.png", dpi=110)
    PAGE.write_text(page, "utf-8")
