"""Results as they are published: typed values, and the tables, pages and workbooks made from them."""
