"""The templates, styles and charts of the console and of the reports that stand alone."""
