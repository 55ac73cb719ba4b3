import warnings

import openpyxl
import pytest

import bayesbass as bb
from bayesbass.errors import collected


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def saved(tmp_path):
    """Writes text, bytes or a dict of sheets to a file."""

    def save(content, encoding="utf-8"):
        path = tmp_path / ("sales.xlsx" if isinstance(content, dict) else "sales.csv")
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, **options: bb.read(saved(content), **options)


@pytest.fixture
def told(saved):
    """Reads as `read` does, and gives the series with the text of its warnings."""

    def read_aloud(content, reader=bb.read, **options):
        source = saved(content) if isinstance(content, str | bytes | dict) else content
        with collected() as notes:
            return reader(source, **options), " ".join(notes)

    return read_aloud
