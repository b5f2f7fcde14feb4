"""From a file's bytes to columns of numbers and dates, whatever the table is about.

A file becomes a `Sheet` of text cells, by way of `delimited`, `xlsx` or Parquet. `headers` finds the wanted columns and
their units. A small file is then a `ParsedTable`, which stops at its first fault. A large one is `Records`, which
gathers all its faults. Both parse cells with `numbers` and `dates`, and note what they did in a `ReadingLog`.
"""
