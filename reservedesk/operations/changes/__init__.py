"""Changes to the area and its records, and previews of them."""
