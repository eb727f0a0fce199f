"""Surveys with a known truth.

simulate     the public function, which takes what is given and draws the rest
arguments    its checks of what is given
from_model   draws from the paper's model: a tree, profiles and answers
study        what a real study adds: a design, a trait and recalls
sampling     draws of such a study's people
truth        the result, and its score of a fit
saving       its files
cohort       the demo's data, shaped like the paper's
examples     the manual's example files
"""
