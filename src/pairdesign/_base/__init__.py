"""What every folder needs: checks, tolerances, words and immutable objects."""
