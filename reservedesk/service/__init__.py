"""One running node. Dispatch runs on the event loop, and the store and scoring run beside it."""
