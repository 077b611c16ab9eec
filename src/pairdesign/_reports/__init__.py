"""Where pickles of format 1 look for the results of the analyses."""

import sys

from .._analysis import evaluation, losses, replication

for _module in evaluation, losses, replication:
    sys.modules[_module.__name__.replace("._analysis.", "._reports.")] = _module
