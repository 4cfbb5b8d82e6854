"""What an analyser returns: plain frozen data that reports only draw."""

from inchannel.results.measurement import Limit, Measurement, Verdict
from inchannel.results.result import RESULT_SCHEMA, Details, Residual, Result
from inchannel.results.traces import Constellation, HeatMap, Plot, Series, Span, Table, Trace

__all__ = [
    "RESULT_SCHEMA",
    "Constellation",
    "Details",
    "HeatMap",
    "Limit",
    "Measurement",
    "Plot",
    "Residual",
    "Result",
    "Series",
    "Span",
    "Table",
    "Trace",
    "Verdict",
]
