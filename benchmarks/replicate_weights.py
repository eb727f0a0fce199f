"""Do replicate weights give the standard errors of `svrepdesign`, in R's survey package?

python benchmarks/replicate_weights.py peer    # needs Rscript on the PATH, with survey

R makes each kind of replicate weight from its own data sets, calibrates it or not, and is told the
scales. We read the file, and are told only the method.
"""

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import run_parts, show

import ddtlcm_jax as ddt
from ddtlcm_jax.survey.variance import total_and_error

SCRIPT = """
suppressMessages(library(survey))
set.seed(1); data(api); data(nhanes); folder <- commandArgs(TRUE)[1]
cases <- NULL

save <- function(name, calibration, design, method, type, fay = NA, scale = NA) {
  w <- weights(design, "sampling"); replicates <- unclass(weights(design, "analysis"))
  y <- design$variables$y
  told <- switch(type, JK1 = list(scale = design$scale), JKn = list(rscales = design$rscales),
                 Fay = list(rho = fay), other = list(scale = scale, rscales = 1), list())
  data <- data.frame(y = y, term = (y - weighted.mean(y, w)) / sum(w))
  peer <- suppressWarnings(do.call(svrepdesign, c(told, list(
    data = data, weights = w, repweights = replicates, type = type, mse = TRUE))))
  file <- file.path(folder, paste0(NROW(cases), ".csv"))
  write.csv(data.frame(y, w, rep = unname(replicates)), file, row.names = FALSE)
  cases <<- rbind(cases, data.frame(name, calibration, file, method, fay, scale,
    total = c(SE(svytotal(~term, peer))), mean = c(SE(svymean(~y, peer)))))
}

each <- function(name, design, calibrations, ...) {
  save(name, "none", design, ...)
  for (kind in names(calibrations)) save(name, kind, calibrations[[kind]](design), ...)
}

counts <- function(formula, data) as.data.frame(xtabs(formula, data))
apiclus1$y <- as.numeric(apiclus1$api00 > 650); apistrat$y <- as.numeric(apistrat$api00 > 650)
schools <- list(
  `post-stratified` = function(d) postStratify(d, ~stype, counts(~stype, apipop)),
  raked = function(d) rake(d, list(~stype, ~sch.wide),
                           list(counts(~stype, apipop), counts(~sch.wide, apipop))))
districts <- svydesign(~dnum, weights = ~pw, data = apiclus1)
each("JK1, apiclus1", as.svrepdesign(districts, "JK1"), schools, "jackknife", "JK1")
by_type <- svydesign(~1, strata = ~stype, weights = ~pw, data = apistrat)
each("JKn, apistrat", as.svrepdesign(by_type, "JKn"), schools, "jackknife", "JKn")

people <- transform(subset(nhanes, !is.na(HI_CHOL)), y = HI_CHOL)
adults <- list(
  `post-stratified` = function(d) postStratify(d, ~agecat + RIAGENDR,
                                               counts(WTMEC2YR ~ agecat + RIAGENDR, nhanes)),
  raked = function(d) rake(d, list(~agecat, ~race), list(
    counts(WTMEC2YR ~ agecat, nhanes), counts(WTMEC2YR ~ race, nhanes))))
stages <- function(data)
  svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE, data = data)
each("JKn, nhanes", as.svrepdesign(stages(people), "JKn"), adults, "jackknife", "JKn")
merged <- transform(people, SDMVPSU = SDMVSTRA * 10 + SDMVPSU,
                    SDMVSTRA = cut(SDMVSTRA, c(0, 75, 77, 80, 84, 99)))
each("JKn, strata of 2 to 11", as.svrepdesign(stages(merged), "JKn"), adults, "jackknife", "JKn")

people$SDMVPSU <- pmin(people$SDMVPSU, 2); pairs <- stages(people)
from_factors <- function(factors) svrepdesign(data = people, weights = ~WTMEC2YR, type = "other",
  repweights = factors, combined.weights = FALSE, scale = 1, rscales = 1)
in_stratum <- outer(people$SDMVSTRA, unique(people$SDMVSTRA), "==")
paired <- from_factors(1 + in_stratum * (2 * people$SDMVPSU - 3))
each("JK2, nhanes", paired, adults, "jackknife", "JK2")
each("BRR, nhanes", as.svrepdesign(pairs, "BRR"), adults, "brr", "BRR")
each("Fay, nhanes", as.svrepdesign(pairs, "Fay", fay.rho = 0.3), adults, "fay", "Fay", fay = 0.3)
rescaled <- as.svrepdesign(pairs, "subbootstrap", replicates = 100)
each("bootstrap, nhanes", rescaled, adults, "bootstrap", "bootstrap")
plain <- as.svrepdesign(pairs, "bootstrap", replicates = 100)
each("bootstrap, given scale", plain, adults, "bootstrap", "other", scale = plain$scale)
signs <- 2 * hadamard(79) - 1; row <- seq_len(nrow(people))
differences <- from_factors(1 + (signs[row %% 79 + 2, ] - signs[(row + 1) %% 79 + 2, ]) / 2^1.5)
each("SDR, nhanes", differences, adults, "sdr", "successive-difference")
write.csv(cases, file.path(folder, "cases.csv"), row.names = FALSE)
"""


def compare(case: pd.Series) -> dict[str, object]:
    """Our standard error of a share, over R's of its linearised form and of the share itself."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = ddt.read_responses(
            case["file"],
            weights="w",
            replicate_weights="rep*",
            replicate_method=case["method"],
            fay=None if np.isnan(case["fay"]) else case["fay"],
            replicate_scale=None if np.isnan(case["scale"]) else case["scale"],
        )
    assert data.design is not None
    _, (error,) = total_and_error(data.codes.T.astype(float), data)
    error /= data.n_people
    return {
        "of the total": error / case["total"],
        "of the share": error / case["mean"],
        "warnings": len(caught),
        "rule": data.design.rule,
    }


def peer(_: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "designs.R")
        script.write_text(SCRIPT)
        subprocess.run(["Rscript", script, folder], check=True)
        cases = pd.read_csv(Path(folder, "cases.csv"), index_col=["name", "calibration"])
        ratios = cases.apply(compare, axis=1, result_type="expand")
    show("Our standard error, over R's", ratios, digits=4)


if __name__ == "__main__":
    run_parts(__doc__, peer, replicates=0)
