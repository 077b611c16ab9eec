"""What to buy: the slides and samples that a request allows, each choice as a task."""
