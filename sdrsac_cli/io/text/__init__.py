"""The reader of text tables, as people and spreadsheets write them."""
