"""Other ways to solve the same problems. None of them calls pairdesign."""
