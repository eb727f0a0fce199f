"""Posterior predictive checks of single items, and of pairs of items for local dependence.

A replicate asks the same people the same questions again (Gelman, Meng and Stern 1996): it draws θ
and each person's class from the posterior, then new answers for the cells that are not empty. So
cells that are empty more often in some classes, as after a skipped question, do not look like
misfit. A trait is drawn with the class; the two together are a *state*. Of several recalls the
first is checked. Under a design with clusters, the replicates' spread is widened by the clusters'
effect on the statistic (Rao and Scott 1984).
"""
