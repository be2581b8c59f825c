"""Containers give grids: the cells of text, a workbook or Parquet, before their meaning is known."""
