"""The library's remedies, in the command line's terms."""

import re

_SWITCHES = "cumulative|dayfirst|seasonality|renewal|trim"
_PHRASES = {
    r"value=, as in read\(\.\.\., value=(.*)\), or get them all from read_all": r"--value \1, or use --all",
    r"\b(churn|lifetime)=(?:0.05 or )?\(([\d.]+), ([\d.]+)\)": r"--\1 \2 \3",
    r"pool=False": "--all in place of --pool",
    r"use load_dataset": "use --example",
    r"\bm=\(low, high\)": "--m LOW HIGH",
    rf"\b({_SWITCHES})=True": r"--\1",
    rf"\b({_SWITCHES})=False": r"--no-\1",
    r"\bshocks=(?!\[)": "--shock",
    r"\b(launch=) to fit\b": r"\1",
    r" to read(?= for the first)| to read,(?= to )| to read(?= if )": "",
}
_OPTIONS = (
    "m|value|period|sheet|decimal|encoding|every|curve|noise|population|launch|installed|workers|product|learn|"
    "priors|until|plan|drivers|market_drivers|sales_drivers|churn|additions|lifetime|owners|repeat|observed|"
    f"sold_out|exclude|horizon|draws|estimators|price|target|earlier|{_SWITCHES}"
)
# What follows the sign is a value, unless it is a space or the punctuation of the sentence.
_KEYWORD = re.compile(rf"(?<![^ ])({_OPTIONS})=(?=([^\s.,;:)]|\.\d)?)")


def as_options(message: str) -> str:
    """`message`, with ``--value`` where it says ``value=``."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return _KEYWORD.sub(lambda found: flag(found[1]) + (" " if found[2] else ""), message)


def flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"
