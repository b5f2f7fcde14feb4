"""Results to tables, figures, HTML and result folders."""

from riskplatform.reporting.folder import check_free, new_folder, write_report

__all__ = ["check_free", "new_folder", "write_report"]
