"""Split single lines of text into cells, and tell numbers from names."""

import csv
import re

DELIMITERS = ("\t", ",", ";", "|", " ")
COMMENT_MARKS = ("#", "//", "%")
# A spreadsheet's error value, such as #N/A, starts a row and not a comment.
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%)")
_NUMBER = re.compile(r"(?P<digits>[-+.]?\d[\d.,]*)([eE][-+]?\d+)?|NA|NaN|nan")


def is_row(line: str) -> bool:
    """Return whether a line is neither blank nor a comment."""
    return bool(line.strip()) and not COMMENT.match(line)


def uncommented(line: str) -> str:
    """Strip any comment mark, since numpy.savetxt writes the header as a comment."""
    return line.lstrip("#%/ ")


def delimiter_of(line: str, decimal: str | None = None) -> str:
    """Guess a line's delimiter. A comma may be a decimal mark, so only a space ranks below it."""
    return next((one for one in "\t;|," if one in line and one != decimal), " ")


def split_line(line: str, delimiter: str) -> list[str]:
    text = line.strip() if delimiter == " " else line
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def cells_of(line: str, decimal: str | None = None) -> list[str]:
    """Split a row at its own delimiter. A comment has no cells."""
    return split_line(line, delimiter_of(line, decimal)) if is_row(line) else []


def is_numbers(cells: list[str]) -> bool:
    """Return whether some cells are filled, and each of those is a number or marks a loss."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return bool(filled) and all(map(_NUMBER.fullmatch, filled))


def starts_as_number(cell: str) -> bool:
    """Return whether a cell starts with a number, as dates and addresses also do."""
    found = _NUMBER.match(cell)
    return bool(found and found["digits"])


def is_word(cell: str) -> bool:
    """Return whether a cell starts with a letter, and does not mark a loss."""
    return cell.strip()[:1].isalpha() and not _NUMBER.fullmatch(cell.strip())


def is_plain_number(cell: str, marks: str) -> bool:
    """Return whether a cell marks a loss, or is unsigned and has at most one of these `marks`."""
    if not (found := _NUMBER.fullmatch(cell)):
        return False
    digits = found["digits"] or "0"
    return digits[0].isdigit() and re.sub(r"\d", "", digits) in ("", *marks)
