"""A study as one self-contained HTML page, and as JSON."""

from monitor.review.report.writing import write_report

__all__ = ["write_report"]
