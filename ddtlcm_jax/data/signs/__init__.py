"""Guesses that something was misread. A sign gives a note or a refusal, and changes no value.

The thresholds here are by judgement. The tests hold, for each sign, files that must raise it and
files that must not.
"""
