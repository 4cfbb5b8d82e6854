"""Outcomes as HTML, JSON and JUnit XML. Nothing here measures or judges."""

from inchannel.reports.outputs import check_outputs, read_result, write_json, write_junit, write_outputs, write_report

__all__ = ["check_outputs", "read_result", "write_json", "write_junit", "write_outputs", "write_report"]
