"""The demo's data: a simulated cohort shaped like the paper's.

The foods, their groups, the tree, the prevalences and the variances are those that Li, Stephenson
and Wu report for 496 South American adults of the Hispanic Community Health Study/Study of Latinos
(the tree and prevalences as in their code, github.com/limengbinggz/ddtlcm). The profiles and the
answers are drawn from the model, and say nothing about anyone's diet.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd

from .simulate import simulate
from .truth import Simulation

N_PEOPLE = 496
TREE = (
    "((4:0.14062,(5:0.12419,6:0.12419):0.01643):0.05145,"
    "(2:0.18694,(1:0.16302,3:0.16302):0.02392):0.00513):0.80793;"
)
PREVALENCE = (0.1446, 0.1845, 0.1424, 0.1728, 0.1573, 0.1984)
VARIANCES = (3.58, 3.64, 1.75, 2.88, 3.67, 2.60, 3.62)  # in the order of cohort_foods.csv


def paper_cohort(seed: int = 0) -> Simulation:
    """496 people in six classes, who each did or did not eat each of 78 foods."""
    foods = pd.read_csv(Path(__file__).with_name("cohort_foods.csv"))
    sizes, names = Counter(foods["group"]), tuple(foods["item"])
    drawn = simulate(
        N_PEOPLE, groups=sizes, tree=TREE, variances=VARIANCES, prevalence=PREVALENCE, seed=seed
    )
    levels = (("no", "yes"),) * len(names)
    data = replace(drawn.data, items=names, labels=names, levels=levels, source="simulated cohort")
    return replace(drawn, data=data)
