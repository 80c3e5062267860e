"""The live service: dispatch on the event loop, and the store and scoring beside it on their own threads."""
