"""Fonts for names in the scripts that matplotlib's own font lacks."""

import functools
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_fallback_fonts(figure: Figure) -> None:
    """Give each text any installed fonts that have the letters which its own lacks."""
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        usual = _letters(str(font_manager.findfont(text.get_fontproperties())))
        lacking = {ord(letter) for letter in text.get_text() if letter.isprintable()} - usual
        families = [family for family in map(_family_with, sorted(lacking)) if family]
        if families:
            text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(families)])


@functools.cache
def _family_with(letter: int) -> str | None:
    # The font of last resort draws a box for every letter.
    fonts = [font for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name]
    fonts.sort(key=lambda font: ("Sans" not in font.name, font.name))
    return next((font.name for font in fonts if letter in _letters(font.fname)), None)


@functools.cache
def _letters(file: str) -> frozenset[int]:
    if not Path(file).is_file():  # matplotlib's list outlives a font that is removed
        return frozenset()
    return frozenset(font_manager.get_font(file).get_charmap())
