"""Find the header and the rows in text, sheets and DataFrames."""
