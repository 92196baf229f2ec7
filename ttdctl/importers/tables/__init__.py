"""A pattern in one table: a row for each reading, a matrix, or a chamber's MDIF.

titles ─▶ layout ─▶ readings ─▶ arranging ─▶ reader

`nested` and `blocks` flatten tables for `layout`, and `read_back` checks angles for `readings`.
"""

from ttdctl.importers.tables.arranging import TablePattern
from ttdctl.importers.tables.reader import PatternTable, read_pattern_table
from ttdctl.importers.tables.titles import how_to_state_pattern

__all__ = ["PatternTable", "TablePattern", "how_to_state_pattern", "read_pattern_table"]
