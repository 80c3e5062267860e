"""The routes under `/api/v1`. Each checks who is asking, calls one operation, and returns its result."""
