"""Choosing runs of any number of channels."""
