"""What a change did to the store, or would do: an import, an upload, or scoring again under new rules."""
