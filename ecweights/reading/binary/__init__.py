"""Workbooks and the formats of statistical packages, which are parsed in a process of their own."""
