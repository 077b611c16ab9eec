"""The effects of a problem: contrasts, formulas and factorial terms."""
