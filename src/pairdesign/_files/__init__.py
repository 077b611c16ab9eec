"""Reading and writing layouts and tables."""
