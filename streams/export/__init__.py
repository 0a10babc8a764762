"""Any readable file as CSV or EDF+, in bounded memory. docs/reference/export.md describes what is written."""

from streams.export.exporting import export, export_indices

__all__ = ["export", "export_indices"]
