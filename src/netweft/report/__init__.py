"""Showing a plan: the HTML report."""

from netweft.report.page import write_report

__all__ = ["write_report"]
