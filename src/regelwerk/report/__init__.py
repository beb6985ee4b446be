"""The one renderer: any `Result` as text, HTML, PDF or a workbook."""

from regelwerk.report.write import write_report

__all__ = ["write_report"]
