"""Bytes to tables: CSV, Excel, SAS, Stata and SPSS files, with a note on every decision."""

from ecweights.reading.table import FileTable, load_table, read_table
from ecweights.reading.text.delimited import SEPARATORS
from ecweights.reading.text.encoding import ENCODINGS

__all__ = ["ENCODINGS", "SEPARATORS", "FileTable", "load_table", "read_table"]
