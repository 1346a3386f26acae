"""Tables of numbers in text files, as people and spreadsheets save them."""

from wecbench.sheets.sheet import Sheet, read_sheet

__all__ = ["Sheet", "read_sheet"]
