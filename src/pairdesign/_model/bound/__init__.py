"""The optimal measure, which bounds every design, and the symmetries that speed it up."""
