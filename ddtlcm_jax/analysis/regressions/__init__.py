"""Regressions on the classes after a fit, when nobody's class is known.

A person's *state* s is their class, together with their value of the trait if the fit has one. Let
y be their answers, x their covariates and o their outcome. Every regression has three steps, and a
later step never changes an earlier one, so an outcome cannot move the classes.

1. `evidence`: the fit gives p(y | s), from whatever answers that person gave.
2. `membership_model`: P(s | x) is estimated in the people analysed (Bakk and Kuha 2018). By Bayes'
   rule, the two give P(s | y, x).
3. `means` or `cox`: the outcome's model is averaged over P(s | y, x), and fitted.

The assumption is that the answers say nothing of x or o once the state is known. Where they plainly
do, `item_dependence` sees it. `variances` carries the errors of all three steps into the last.
"""
