"""Bytes to tables: CSV, Excel, SAS, Stata and SPSS files, with a note on every decision."""

from ecweights.reading.encoding import ENCODINGS
from ecweights.reading.separator import SEPARATORS
from ecweights.reading.table import Table, load_table, read_table

__all__ = ["ENCODINGS", "SEPARATORS", "Table", "load_table", "read_table"]
