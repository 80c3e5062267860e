"""The one reader of tables, as people really save them.

A file is opened into `pages`, whose headings give a `layout`. Its chunks are gathered into `cells`, and only then are
times and names decided, since those need the whole file. The resulting `values` become rows or a block.
"""
