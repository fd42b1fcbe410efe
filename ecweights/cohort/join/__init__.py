"""The files of one source, or a REDCap export, become one table with a row for each patient."""

from ecweights.cohort.join.joined import Joined
from ecweights.cohort.join.tables import Files, join_files, one_table

__all__ = ["Files", "Joined", "join_files", "one_table"]
