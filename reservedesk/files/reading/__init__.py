"""The one reader of tables, as people really save them.

`reader` has each file scanned into cells (`scanning`). Then `interpret` makes each page's `Values`: it reads ids
(`labels`) and times (`row_times`), works out `periods`, and `checks` the numbers. Lastly the values of all of a table's
pages become `records`, or the rows of a series (`assembly`).
"""
