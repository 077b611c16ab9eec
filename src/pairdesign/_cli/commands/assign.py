"""The command ``pairdesign assign``."""

import argparse
import dataclasses

import numpy as np

from ..._base.public import internal
from ..._files.assign import read_samples
from ..._solve.request import BlockRequest
from .. import values
from ..analyses import check_analyses
from ..blocks import refuse_pair_flags, solve_and_deliver
from ..flags import CONTROLS, TABLES, given
from ..output import check_outputs
from ..problems import modelled
from ..typed import OwnEffects, reader_of


def run(args: argparse.Namespace) -> int:
    """Read a sheet, allocate its samples, and put them out."""
    refuse_pair_flags(args)
    check_outputs(args)
    reader, factors = reader_of(args), values.sheet_factors(args.factors)
    adjust, outside = values.adjusted(args.adjust or ()), given(args, CONTROLS, TABLES[0])
    plain, sheet, notes = read_samples(
        args.file, reader, factors, adjust, None, outside, args.sheet, args.encoding
    )
    effects = OwnEffects(args.contrasts) if args.contrasts else None
    problem = modelled(internal(plain).spec, effects, args, notes)
    reader.check_used()
    labels = [plain.treatments[k] for k in sheet.pool.treatments]
    index = {label: k for k, label in enumerate(problem.treatments)}
    for name, label in zip(sheet.names, labels, strict=True):
        if label not in index:
            raise ValueError(
                f"{name} is of {label}, which --exclude leaves out; "
                "remove the row, or keep that combination"
            )
    held = np.array([index[label] for label in labels], dtype=np.int64)
    sheet = dataclasses.replace(sheet, pool=dataclasses.replace(sheet.pool, treatments=held))
    check_analyses(problem, None, args)
    size = 2 if args.channels is None else args.channels
    request = BlockRequest.for_sheet(problem, sheet, args.runs, size, args.channel_effect)
    return solve_and_deliver(args, request, notes)
