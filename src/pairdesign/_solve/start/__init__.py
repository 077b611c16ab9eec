"""The paper's method, which also starts every search: rounding, stepping and colouring."""
