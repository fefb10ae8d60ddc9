"""A released path of `papers.critical_tables.writing`."""

from mcengine.papers.critical_tables.writing import critical_value_tables as critical_value_tables
