"""The functions with which users describe a factorial or a network."""
