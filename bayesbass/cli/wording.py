"""The library's remedies, in the command line's terms."""

import re

_PHRASES = {
    r"value=, as in read\(\.\.\., value=(.*)\), or get them all from read_all": r"--value \1, or use --all",
    r"\b(churn|lifetime)=(?:0.05 or )?\(([\d.]+), ([\d.]+)\)": r"--\1 \2 \3",
    r"pool=False": "--all in place of --pool",
    r"use load_dataset": "use --example",
    r"\bm=\(low, high\)": "--m LOW HIGH",
    r"\b(cumulative|dayfirst|seasonality|renewal|trim)=True": r"--\1",
    r"\b(cumulative|dayfirst|seasonality|renewal|trim)=False": r"--no-\1",
    r"\b(launch=) to fit\b": r"\1",
    r" to read(?= for the first)| to read,(?= to )| to read(?= if )": "",
}
_OPTIONS = (
    "m|value|period|sheet|decimal|encoding|every|curve|noise|population|launch|installed|workers|product|learn|"
    "priors|until|plan|drivers|churn|additions|lifetime|owners|repeat|observed"
)


def as_options(message: str) -> str:
    """`message`, with ``--value`` where it says ``value=``."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return re.sub(
        rf"(?<= )({_OPTIONS})=(?=([\w'(]?))", lambda found: f"--{found[1]}{' ' * bool(found[2])}", message
    )
