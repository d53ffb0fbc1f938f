"""Read a long JSON text one value at a time, so that memory does not grow with its length."""

import json
import re
from collections.abc import Iterator

_SPACE = re.compile(r"[ \t\r\n]+")


class TooMuchJsonError(Exception):
    """A value, or the text so far, is longer than was allowed."""


class JsonStream:
    """A JSON text that is read piece by piece.

    The caller steps through the outer containers, and `json` decodes what is in them.

    A single value may have `longest` characters. So may the whole text, plus what `allow` adds.
    Malformed text raises a ValueError.
    """

    def __init__(self, pieces: Iterator[str], longest: int) -> None:
        self._pieces, self._longest, self._allowed = pieces, longest, longest
        self._decode = json.JSONDecoder().raw_decode
        self._text = ""
        self._at = 0

    def allow(self, characters: int) -> None:
        self._allowed += characters

    def peek(self) -> str:
        """Skip white space, and return the next character, or nothing at the end."""
        while True:
            while len(self._text) - self._at <= self._longest and (more := next(self._pieces, "")):
                self._text, self._at = self._text[self._at :] + more, 0
            if not (space := _SPACE.match(self._text, self._at)):
                return self._text[self._at : self._at + 1]
            self._advance(space.end())

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise ValueError(f"expected {mark}")
        self._advance(self._at + 1)

    def value(self) -> object:
        """Decode the next value, with all that it contains."""
        self.peek()
        try:
            value, end = self._decode(self._text, self._at)
        except json.JSONDecodeError as error:
            # An error this far on may only be the end of the text that is in memory.
            if error.pos - self._at > self._longest / 2:
                raise TooMuchJsonError from None
            raise
        self._advance(end)
        return value

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Yield before each member of an array or an object, for the caller to read it."""
        self.expect(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._advance(self._at + 1)
                yield
        self.expect(closing)

    def _advance(self, end: int) -> None:
        self._allowed -= end - self._at
        self._at = end
        if self._allowed < 0:
            raise TooMuchJsonError
