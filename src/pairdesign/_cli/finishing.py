"""What a command does to a design between its search and its output."""

import argparse

from .._analysis.run_order import schedule
from .._model.design import Design


def scheduled(design: Design, args: argparse.Namespace) -> Design:
    """Give a design the batches and the run order that the flags ask for."""
    wanted = args.batch_size is not None or args.rng
    return schedule(design, rng=args.rng or 0, batch_size=args.batch_size) if wanted else design
