"""Runs of any number of channels, and the samples in them."""
