"""What `print` and a notebook show of each public result."""

from collections.abc import Callable
from typing import Any

from .._analysis.evaluation import Evaluation
from .._analysis.losses import SlideLosses
from .._analysis.replication import Replication
from .._model.blocks.design import BlockDesign
from .._model.bound.measure import Measure
from .._model.design import Design
from .._model.estimates import Estimates
from .analyses.slide_losses import LossesView
from .analyses.technical_replication import ReplicationView
from .block_design import BlockDesignView, BlockEvaluationView
from .blocks import View
from .design import DesignView
from .estimates import EstimatesView
from .evaluation import EvaluationView
from .html import render_html
from .measure import MeasureView
from .notes import sentence as sentence
from .text import render_text


def _evaluation(result: Evaluation[Any]) -> View:
    if isinstance(result.design, BlockDesign):
        return BlockEvaluationView(result.design, result=result)
    return EvaluationView(result.design, result=result)


_VIEWS: dict[type, Callable[[Any], View]] = {
    BlockDesign: BlockDesignView,
    Design: DesignView,
    Estimates: EstimatesView,
    Evaluation: _evaluation,
    Measure: MeasureView,
    Replication: ReplicationView,
    SlideLosses: LossesView,
}


def _view(result: object) -> View:
    return next(view(result) for kind, view in _VIEWS.items() if isinstance(result, kind))


def as_text(result: object) -> str:
    """Show a result on a console."""
    return render_text(_view(result))


def as_html(result: object) -> str:
    """Show a result in a notebook."""
    return render_html(_view(result))
