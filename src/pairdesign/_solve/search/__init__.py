"""Searches that improve on the best design so far."""
