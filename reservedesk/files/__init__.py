"""Records folders: reading them with errors that name the line, and writing them."""
