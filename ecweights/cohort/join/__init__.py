"""The files of one source, or a REDCap export, become one table with a row for each patient."""

from ecweights.cohort.join.joined import Joined
from ecweights.cohort.join.tables import Files, doubt_about, join_files, one_table, waiting_pair

__all__ = ["Files", "Joined", "doubt_about", "join_files", "one_table", "waiting_pair"]
