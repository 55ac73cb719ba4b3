"""A text file's bytes as text."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import codecs
import re

from bayesbass.errors import BayesBassError, warn
from bayesbass.periods.words import is_known

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1253",
    "cp1254",
    "mac_roman",
]
# Western text has an accent or a sign here and there. Other scripts, read as Western, have runs of them.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[^\x00-\x7fÀ-ÖØ-öø-ÿŒœ€£¥°ºª©®™§µ–—‘’“”„…†‡«»¹²\xa0]")


def decode(content: bytes, where: str, encoding: str | None) -> str:
    """`content` in the encoding that was given, that it marks, or that fits it best."""
    encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise BayesBassError(f"encoding must name one, such as 'cp1252'; got {encoding!r}.") from None
    except UnicodeError:
        if encoding:
            raise BayesBassError(
                f"{where}: the text is not valid {encoding}. Pass the right encoding= to read, or save the "
                "file again as UTF-8."
            ) from None
        text = _from_code_page(content, where)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > 8 + len(text[:4096]) / 50:
        raise _not_text(where)
    return text.removeprefix("\ufeff")


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16 every other byte of a digit or separator is zero.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    return None if abs(even - odd) <= len(start) / 4 else "utf-16-be" if even > odd else "utf-16-le"


def _from_code_page(content: bytes, where: str) -> str:
    from charset_normalizer import from_bytes

    # UTF-8 that another program added to has a few stray bytes among many sound characters.
    mixed, stray = content.decode("utf-8", "surrogateescape"), re.compile("[\udc80-\udcff]")
    if 3 * len(stray.findall(mixed[:1_000_000])) < len(re.findall(r"[^\x00-\x7f]", mixed[:1_000_000])):
        return stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
    # Digits say nothing about a code page, so only the fields with other bytes are weighed.
    fields = dict.fromkeys(re.split(rb"[\r\n,;\t]+", content[:1_000_000]))
    sample = b"\n".join(field for field in fields if not field.isascii())[:20_000]
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return content.decode("cp1252", "replace")
    for page in _CODE_PAGES:
        text = sample.decode(page, "replace")
        if "\ufffd" not in text and any(is_known(word) for word in re.findall(r"[^\x00-\x7f]{2,}", text)):
            return content.decode(page, "replace")
    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    if b"\0" in content:
        raise _not_text(where)
    page = best.encoding if best else "cp1252"
    warn(
        f"{where}: the file is not UTF-8, and was read as {page}. That cannot change its digits, but if "
        "names look wrong, pass encoding= to read."
    )
    return content.decode(page, "replace")


def _not_text(where: str) -> BayesBassError:
    return BayesBassError(
        f"{where}: this is not a CSV, TSV, workbook or Parquet file. Save the table as one of those."
    )
