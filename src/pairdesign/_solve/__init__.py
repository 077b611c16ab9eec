"""Solvers: rounding, stepping, search, proof and colouring."""
