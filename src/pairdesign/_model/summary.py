"""The summary of a design, as text and as HTML."""
