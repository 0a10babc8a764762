"""CSV, text and spreadsheets, as people really save them."""
