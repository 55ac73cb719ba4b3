"""Reports for someone who has no Python. Tables in; a page or a workbook out."""
