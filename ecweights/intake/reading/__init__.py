"""Bytes to tables: CSV, Excel, SAS, Stata and SPSS files, with a note on every decision."""

from ecweights.intake.reading.encoding import ENCODINGS
from ecweights.intake.reading.separator import SEPARATORS
from ecweights.intake.reading.table import Table, load_table, read_table

__all__ = ["ENCODINGS", "SEPARATORS", "Table", "load_table", "read_table"]
