"""Results as sentences, tables, figures and HTML, and the folders in which they are kept.

`jobs.report_for` gives a result's `Report`, which says what to show. The terminal, `page` and `folder` then show it,
and know nothing of the job. The other modules here are the parts that several jobs' reports share.
"""
