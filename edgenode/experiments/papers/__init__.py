"""The papers of `edgenode reproduce`: a module each, whose `plan(options) -> Paper` uses these names."""

from edgenode.experiments.analysis.claims import (
    FALLING,
    RISING,
    Claim,
    Measure,
    Rule,
    above,
    below,
    gain,
    least_step,
    measure,
    reaches,
    reduction,
)
from edgenode.experiments.analysis.listings import Listing, Row, against_simple_rules
from edgenode.experiments.analysis.metrics import Metric
from edgenode.experiments.design.arms import Arm, Outcomes, vary
from edgenode.experiments.papers._paper import Options, Paper
from edgenode.experiments.reporting.charts import Line, Plot
from edgenode.experiments.reporting.figures import Figure, Panel, against, bars, over_time

__all__ = [
    "FALLING",
    "RISING",
    "Arm",
    "Claim",
    "Figure",
    "Line",
    "Listing",
    "Measure",
    "Metric",
    "Options",
    "Outcomes",
    "Panel",
    "Paper",
    "Plot",
    "Row",
    "Rule",
    "above",
    "against",
    "against_simple_rules",
    "bars",
    "below",
    "gain",
    "least_step",
    "measure",
    "over_time",
    "reaches",
    "reduction",
    "vary",
]
