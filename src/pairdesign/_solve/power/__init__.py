"""Loops that call the solver until a design has a power."""
