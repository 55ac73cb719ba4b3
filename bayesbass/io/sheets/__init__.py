"""What the rows and columns of a sheet are for: periods, names, codes, statuses or another table."""
