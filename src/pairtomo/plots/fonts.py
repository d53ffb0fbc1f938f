"""The figures' fonts: a small one that is quick to embed, and others for scripts that it lacks."""

import atexit
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

DEFAULT_FONT = "DejaVu Sans"
MISSING_FONT = (
    "no installed font has some characters of your names, so figures show boxes for them; "
    "install one that has, such as Noto Sans CJK, and delete the figures to draw them again"
)
_SMALL_FONT = "DejaVu Sans Latin"
_USUAL_CHARACTERS = "".join(map(chr, range(32, 127))) + "éµ±λ₀₁₂−…∞"


@cache
def quick_fonts() -> list[str]:
    """Return font families that look like the default one, and save a PDF in half the time.

    Matplotlib cuts a font down to the characters used for each PDF anew, which takes 0.2 s with
    the whole font. So the first family is a copy that is cut down once, for this process.
    """
    from fontTools import subset

    options = subset.Options(layout_features=[], name_IDs=["*"], notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        folder = TemporaryDirectory(prefix="pairtomo-", ignore_cleanup_errors=True)
        atexit.register(folder.cleanup)
        with subset.load_font(font_manager.findfont(DEFAULT_FONT), options) as font:
            cutter = subset.Subsetter(options)
            cutter.populate(text=_USUAL_CHARACTERS)
            cutter.subset(font)
            font.save(path := str(Path(folder.name, "latin.ttf")))
    except OSError:
        return [DEFAULT_FONT]
    entry = font_manager.FontEntry(fname=path, name=_SMALL_FONT, weight=400, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return [_SMALL_FONT, DEFAULT_FONT]


def add_fallback_fonts(figure: Figure) -> tuple[bool, bool]:
    """Give each text of the figure the fonts that its characters need.

    Returns whether any text now uses another font, and whether some character has no font.
    """
    changed = incomplete = False
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        wanted = {ord(character) for character in text.get_text() if character.isprintable()}
        if missing := wanted - _characters(font_manager.findfont(DEFAULT_FONT)):
            families, complete = _families_for(frozenset(missing))
            text.set_fontfamily([DEFAULT_FONT, *families])
            changed, incomplete = changed or bool(families), incomplete or not complete
    return changed, incomplete


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


@cache
def _families_for(wanted: frozenset[int]) -> tuple[list[str], bool]:
    """Return installed font families that have these characters, and whether they have all."""
    families = []
    for font in _installed_fonts():
        if wanted & (characters := _characters(font.fname)):
            families.append(font.name)
            if not (wanted := wanted - characters):
                break
    return families, not wanted


def _installed_fonts() -> Iterator[font_manager.FontEntry]:
    """Yield the installed upright fonts, the plain sans-serif ones first."""
    _add_new_fonts()
    fonts = sorted(
        font_manager.fontManager.ttflist,
        key=lambda f: ("Sans" not in f.name, "Mono" in f.name, f.weight != 400, f.name, f.fname),
    )
    # "Last Resort" has a box for every character, and colour emoji cannot be scaled.
    unusable = ("LastResort", "Emoji")
    for font in fonts:
        if font.style == "normal" and not any(w in font.name.replace(" ", "") for w in unusable):
            yield font


@cache
def _add_new_fonts() -> None:
    """Add the fonts that were installed after Matplotlib cached its list of them."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError, NotImplementedError):
            font_manager.fontManager.addfont(path)
