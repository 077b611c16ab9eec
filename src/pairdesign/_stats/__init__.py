"""Distributions and degrees of freedom for the tests of effects."""
