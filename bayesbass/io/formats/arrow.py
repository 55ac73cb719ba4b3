"""Tables that Arrow and pandas cannot pass to each other as they stand."""

import json
import re
from typing import Any

# The spellings of pandas before 2.2, which files keep and pandas 3 no longer knows.
_RESPELT = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_NAME, _ABOUT = b"ARROW:extension:name", b"ARROW:extension:metadata"


def with_current_periods(table: Any) -> Any:
    """An Arrow table whose periods are spelt as pandas spells them now: Y-DEC for A-DEC."""
    import pyarrow as pa

    notes = dict(table.schema.metadata or {})
    for index, field in enumerate(table.schema):
        column, about = table[index], field.metadata or {}
        if getattr(field.type, "extension_name", None) == "pandas.period":
            written = field.type.freq
            column = pa.chunked_array([chunk.storage for chunk in column.chunks], pa.int64())
        elif about.get(_NAME) == b"pandas.period":
            written = json.loads(about[_ABOUT])["freq"]
        else:
            continue
        freq = re.sub(r"^(\d*)([AHTSLUN])\b", lambda old: old[1] + _RESPELT[old[2]], written)
        about = {_NAME: b"pandas.period", _ABOUT: json.dumps({"freq": freq})}
        table = table.set_column(index, pa.field(field.name, pa.int64(), metadata=about), column)
        if b"pandas" in notes:
            notes[b"pandas"] = notes[b"pandas"].replace(f"[{written}]".encode(), f"[{freq}]".encode())
    return table.replace_schema_metadata(notes)
