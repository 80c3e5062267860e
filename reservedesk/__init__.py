"""The application: files, the store, the live service, its API and the command line."""
