"""Guesses that something was misread. A sign gives a note or a refusal, and changes no value.

All the thresholds here are by judgement. A false alarm is a fault too, so in the tests of reading
any warning that is not asked for is an error.
"""
