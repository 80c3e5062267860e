"""Which of a file's columns feed which columns of our tables.

A `Planner` finds a page's header and makes its `Layout`. There is one for each kind of file: one of our own tables
(`native`), a publisher's file that a mapping describes (`mapped`), a study's table (`pairs`), and any other table with
a time, which only `check` reads (`unknown_table`).
"""
