"""The list of formats. A table is read by the first that knows its header."""

from .contrasts import CONTRASTS
from .design_json import JSON
from .maanova import MAANOVA
from .sdrf import SDRF
from .targets import CSV, TARGETS, XLSX

FORMATS = (TARGETS, CSV, XLSX, JSON, CONTRASTS, SDRF, MAANOVA)
