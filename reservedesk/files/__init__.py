"""Users' files in and out: records folders, and the one reader of tables.

A file becomes rows in four steps, which `reading.reader.Reader` runs:

1. `formats` opens it into pages: the whole of a text or Parquet file, or each sheet of a workbook.
2. `layouts` finds a page's header, and decides which of its columns feed which columns of our tables.
3. `cells` gathers those columns a chunk at a time, and reads their numbers with `numbers`.
4. `reading` resolves times (with `times`) and ids, which need the whole page, then checks the values and builds rows.

Each step writes what it skipped, assumed or found wrong in the page's `Notes`, so that all problems are reported at
once. Most callers start at `folders.folder.read_folder` or `folders.single.read_single`.
"""
