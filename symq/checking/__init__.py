"""Verdicts on formulas that a person derived by hand."""
