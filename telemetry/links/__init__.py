"""Wire formats. Each link turns its wire into samples, and setpoints into its wire."""
