"""Read the area's records back out of the store: as lists, as charts, or as a folder."""
