"""People's files and frames, turned into validated, coded responses.

Later layers import from here alone. Start at pipeline.py. Each part imports only from those above:

    arguments.py   options, in all their forms
    columns.py     any one column, as categories or as a measure
    shapes/        which cells are whose: long files, foods, recalls, totals, ids, `where`
    signs/         guesses that something was misread
    items/         groups, levels, amounts, cuts, checkboxes
    variables/     the columns that are not items: the design, covariates, outcomes
    plans/         what to do with an input, by the user's options or by a fit's recipe
    pipeline.py    the steps
    reading.py     data to fit, and new rows to classify
    beside.py      other columns, beside the answers to a fit's items
    after_fit.py   columns to compare the classes on

A step that has doubts returns them as *notes*, which the entry points give as warnings.
"""

from .after_fit import covariates_at, read_covariates, read_regression
from .items.scales import check_trait, item_scales
from .reading import read_like, read_responses, read_subgroups
from .shapes.ids import read_ids
