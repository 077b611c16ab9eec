"""From a table's cells to what its columns mean. Files and DataFrames both come this way."""
