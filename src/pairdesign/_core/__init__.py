"""Compiled kernels. They see arrays only, and know nothing of factors or labels."""
