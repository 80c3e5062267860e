"""Kinds of file: text, workbooks and Parquet, each opened into pages of cells."""
