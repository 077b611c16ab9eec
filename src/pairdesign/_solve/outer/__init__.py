"""Loops over many tasks: what to buy, and sweeps."""
