"""How large an input may be. Past a limit the package refuses before the memory is spent."""

MAX_PERIODS = 100_000  # in one series; 270 years of daily figures
MAX_HORIZON = 100_000
MAX_DRAWS = 1_000_000
MAX_PATH_VALUES = 50_000_000  # periods times draws in one forecast

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000  # what a workbook, a Parquet file or an archive may expand to
MAX_ROWS = 1_000_000  # in one table, which may hold many products
MAX_CELLS = 5_000_000  # in one file, empty cells inside its tables included
