"""Every statistic of a fit: estimates, checks, criteria, and comparisons of the classes.

Shapes are written with these letters. N people (rows); J items, with D categories in all; K
classes; Q values of a trait, or 1 without one; S draws; P terms of a formula; M quantities.
"""
