"""`study reserves`: from files of measured MW to the reserve that an area needs. `study.py` is the entry point."""
