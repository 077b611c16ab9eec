"""Bounds beyond the measure's, and branch and bound."""
