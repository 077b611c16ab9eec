"""Questions that start from other designs: sweeps, and steps to another size."""
