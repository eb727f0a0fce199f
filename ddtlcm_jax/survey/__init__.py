"""The values that every later layer takes. Nothing here parses a file or an option.

    identifiers.py when two ids, strata or clusters are the same
    people.py      all that belongs to a row but its answers
    design.py      how the people were sampled
    cuts.py        the points that cut an amount into levels
    terms.py       how columns become covariates
    recipe.py      how a data set was read, which new rows follow
    summary.py     the lines of `Responses.summary`
    responses.py   the coded answers, with all of the above
    scales.py      what the order of an item's levels means
    regression.py  the rows of a regression after the fit
    variance.py    design-based variances

In shapes, N counts rows, J items, G groups, D categories, R recalls or replicates, P terms of the
covariates, and H strata.
"""
