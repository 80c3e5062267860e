"""Each way of building a `Change`: from rows, entries, files, or an earlier change that is to be withdrawn."""
