"""Records folders: reading one whole, with errors that name the line, and writing one."""
