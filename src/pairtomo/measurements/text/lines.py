"""The lines of a text file, in any usual encoding."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain

from pairtomo.measurements import limits
from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.sources import OpenFile

_CHARACTERS_AT_A_TIME = 1 << 20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def _encoding(head: bytes) -> str:
    """Guess a file's encoding from its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    excess_odd_zeros = head[1::2].count(0) - head[::2].count(0)
    if abs(excess_odd_zeros) > len(head) / 4:
        return "utf-16-le" if excess_odd_zeros > 0 else "utf-16-be"
    return "utf-8"


class Text:
    """A text file that is read in whole lines, each ending in a line feed, and counts them."""

    def __init__(self, file: OpenFile) -> None:
        self.file = file
        self.origin = Origin(file.name)
        self.line = 0
        self.is_unfinished = False
        # Text in a legacy code page can only matter in a name, which then is reported as unknown.
        self._stream = io.TextIOWrapper(file.stream, _encoding(file.head), errors="replace")
        self._waiting = ""

    def read(self, characters: int = 0) -> str:
        """Read about this many characters, and on to the end of the line."""
        text = rest = ""
        if not self.is_unfinished:  # else a file that has grown since would go on in mid-line
            text = self._stream.read(characters)
            rest = self._stream.readline(limits.LONGEST_LINE)
        text = (self._waiting + text + rest).replace("\ufeff", "").rstrip("\x1a")
        self._waiting = ""
        if "\0" in text:
            line = self.line + text.count("\n", 0, text.index("\0")) + 1
            raise self.origin.error(
                line,
                "binary data, not text; check that the file is whole. A tool's binary log needs "
                "that tool's decoder, such as `ITGDec LOG -l TEXT`",
            )
        if len(rest) == limits.LONGEST_LINE:
            line = self.line + text.count("\n") + 1
            raise self.origin.error(
                line, f"longer than {limits.LONGEST_LINE:,} characters; write one row per line"
            )
        if text and not text.endswith("\n"):
            self.is_unfinished = True
            text += "\n"
        self.line += text.count("\n")
        return text

    def read_lines(self, most: int) -> list[str]:
        """Read up to `most` lines from the top of a file, or fewer if they are very long."""
        lines, characters = list[str](), 0
        while len(lines) < most and (line := self.read()):
            lines.append(line)
            characters += len(line)
            # A header is judged by the row below it, however long both are.
            if characters > limits.MOST_TITLE_CHARACTERS and len(lines) > 1:
                break
        return lines

    def numbered_pieces(self, top: list[str]) -> Iterator[tuple[int, str]]:
        """Yield the whole text from the `top` that was read, cut without regard to lines."""
        rest = iter(lambda: self._stream.read(_CHARACTERS_AT_A_TIME), "")
        return enumerate(chain(top, rest), 1)

    def numbered_lines(self, top: list[str]) -> Iterator[tuple[int, str]]:
        """Yield every line with its number, from `top` on. An unfinished one has no line end."""
        self.put_back(top)
        while (first := self.line + 1) and (text := self.read(_CHARACTERS_AT_A_TIME)):
            limits.check_rows(self.origin.name, self.line // 2)
            lines = [f"{line}\n" for line in text.split("\n")[:-1]]
            lines[-1] = lines[-1][: -1 if self.is_unfinished else None]
            yield from enumerate(lines, first)

    def put_back(self, lines: list[str]) -> None:
        """Make the next read start with these lines again."""
        self._waiting = "".join(lines)
        self.line -= len(lines)
