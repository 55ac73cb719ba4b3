"""Reports for someone who has no Python: a page and a workbook."""

from bayesbass.reports.page import page
from bayesbass.reports.workbook import workbook
from bayesbass.results.reporting import WRITERS

WRITERS.update({".html": page, ".xlsx": workbook})
