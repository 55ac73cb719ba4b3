"""The look that all plots share. Nothing here touches matplotlib's global settings."""

import threading
import warnings
from collections.abc import Iterable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any
from weakref import ReferenceType, ref

import numpy as np

from bayesbass.errors import BayesBassError, warn
from bayesbass.text import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = "Axes"  # for annotations, which must not load matplotlib

# Okabe and Ito's colours, which stay apart in greyscale and for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
INK, GREY = "#222222", "#8A8A8A"
MEANINGS = {
    "p": "p, innovation",
    "q": "q, imitation",
    "m": "m, market size",
    "alpha": "alpha, skew",
    "pc": "pc, news from outside",
    "qc": "qc, news by word of mouth",
}
MOST_PANELS = 60
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, SKY, GREY)

_PLACEHOLDERS = "Last Resort"  # the start of the name of matplotlib's font that has a box for every letter
# The axes of the plot that this thread is making, which `plain` gives the fonts that its text needs.
_in_hand: ContextVar[tuple[ReferenceType[Any], ...]] = ContextVar("in_hand", default=())
_told = threading.Event()  # that some letters have no font


def panels(ax: Any, count: int = 1, size: tuple[float, float] = (7.5, 4.2), columns: int = 0) -> list[Axes]:
    """The user's axes, or those of a new figure with `count` panels of this size each."""
    if ax is None:
        import matplotlib.pyplot as plt

        columns = min(columns or count, count)
        rows = -(-count // columns)
        figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    else:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise BayesBassError(f"ax must hold {count} axes for this plot; got {len(axes)}.")
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_axisbelow(True)
    _in_hand.set(tuple(map(ref, axes)))
    return axes


def plain(text: object) -> str:
    """Users' text for the latest `panels`, which get fonts for its letters. Dollar signs are not maths."""
    written = str(text)
    if not written.isascii() and (families := _fonts_for(written)):
        for axes in filter(None, (held() for held in _in_hand.get())):
            _fall_back(axes, families)
    return written.replace("$", r"\$")


def _fonts_for(text: str) -> list[str]:
    """The installed families with the letters that the usual font lacks, such as those of Chinese."""
    from matplotlib import font_manager, rcParams

    lacking = {letter for letter in text if letter.isprintable() and not letter.isspace()}
    for family in rcParams["font.family"]:
        with suppress(ValueError):  # it is not installed
            path = font_manager.findfont(font_manager.FontProperties([family]), fallback_to_default=False)
            lacking -= _letters_in(path, lacking)
    if not lacking:
        return []
    families, boxes = _covering(frozenset(lacking))
    if boxes:
        # matplotlib would warn of each letter, each time that it is drawn.
        codes = "|".join(str(ord(letter)) for letter in sorted(boxes))
        warnings.filterwarnings("ignore", rf"Glyph ({codes}) .*missing from", UserWarning)
        if not _told.is_set():
            _told.set()
            warn(
                f"No installed font has the letters of {text[:40]!r}, so plots show boxes for them. Install "
                "one that has, such as Noto Sans CJK for Chinese, Japanese and Korean, and restart Python."
            )
    return list(families)


@cache
def _covering(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """As few families as have these letters, and the letters that none has."""
    fonts, families = _installed(), []
    held = {name: _letters_in(path, letters) for name, path in fonts.items() if _PLACEHOLDERS not in name}
    while letters:
        best = max(held, key=lambda name: (len(held[name] & letters), "Sans" in name))
        if not held[best] & letters:
            families += [name for name in fonts if _PLACEHOLDERS in name]
            break
        families.append(best)
        letters -= held[best]
    return tuple(families), letters


@cache
def _installed() -> dict[str, str]:
    """Each family's most ordinary file. matplotlib's list lacks what was installed after its first run."""
    from matplotlib import font_manager

    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of coloured pictures
            manager.addfont(path)
    fonts = sorted(manager.ttflist, key=lambda font: (font.style == "normal", font.weight in (400, "normal")))
    return {font.name: font.fname for font in fonts}


def _letters_in(path: str, letters: Iterable[str]) -> set[str]:
    from matplotlib.font_manager import get_font

    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # it has been removed since matplotlib listed it
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _fall_back(axes: Axes, families: list[str]) -> None:
    """Titles and labels exist before they have any text, and new ticks copy the first."""
    from matplotlib.text import Text

    for text in (*axes.findobj(Text), *axes.figure.texts):
        text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *families])])


def count_axis(ax: Axes, label: str) -> None:
    """Make the y axis one of counts: from zero, with thousands separators and a light grid."""
    shared = ax.get_shared_y_axes().get_siblings(ax)
    if len(shared) > 1:  # an earlier plot on this axis has fixed its top too
        ax.autoscale(axis="y")
    if min(panel.dataLim.y0 for panel in shared) >= 0:  # a level's change may be negative
        ax.set_ylim(bottom=0)
    ax.set_ylabel(plain(label))
    ax.yaxis.set_major_formatter(lambda value, _: short(value, 6))
    ax.grid(axis="y", color="#E8E8E8", linewidth=0.8)
