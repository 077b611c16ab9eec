"""From cells to channels, and from a design to cells: a module per format."""
