"""The interfaces of a capture, and how a pcapng file describes them."""

import struct
from typing import NamedTuple

_FIRST_OPTION_BYTE = 16
_END_OF_OPTIONS = 0
_RESOLUTION_OPTION = 9  # if_tsresol
_OFFSET_OPTION = 14  # if_tsoffset


class Interface(NamedTuple):
    """A capture interface: its link layer, and the unit and offset of its timestamps."""

    number: int
    link_type: int
    ticks_a_second: int
    offset_seconds: int = 0


def read_interface(block: bytes, order: str, number: int) -> tuple[Interface, int]:
    """Return the interface that a pcapng block describes, and how many options it has."""
    at, count, options = _FIRST_OPTION_BYTE, 0, {}
    option_header = struct.Struct(f"{order}HH").unpack_from
    while at + 8 <= len(block):
        code, size = option_header(block, at)
        if code == _END_OF_OPTIONS:
            break
        if code in (_RESOLUTION_OPTION, _OFFSET_OPTION):
            options[code] = block[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4
        count += 1
    (link_type,) = struct.unpack_from(f"{order}8xH", block)
    is_binary, power = divmod(options.get(_RESOLUTION_OPTION, b"\x06")[0], 128)
    (offset,) = struct.unpack(f"{order}q", options.get(_OFFSET_OPTION, bytes(8)))
    return Interface(number, link_type, (2 if is_binary else 10) ** power, offset), count
