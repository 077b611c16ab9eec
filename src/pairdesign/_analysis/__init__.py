"""Questions about a design, answered in numbers and notes."""
