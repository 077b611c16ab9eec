"""Problems, their optimal measures, and designs."""
