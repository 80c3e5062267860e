"""BER in its plain form: a tag of one byte, and a length that is stated."""

INTEGER, SEQUENCE = 0x02, 0x30
_LONG_LENGTH = 0x80


def tagged(tag: int, content: bytes) -> bytes:
    if (length := len(content)) < _LONG_LENGTH:
        return b"%c%c%b" % (tag, length, content)
    size = (length.bit_length() + 7) // 8
    return b"%c%c%b%b" % (tag, _LONG_LENGTH | size, length.to_bytes(size), content)


def whole_number(tag: int, number: int) -> bytes:
    size = (~number if number < 0 else number).bit_length() // 8 + 1
    return tagged(tag, number.to_bytes(size, signed=True))


def number_in(content: bytes) -> int:
    if not content:
        raise ValueError("an integer of no bytes")
    return int.from_bytes(content, signed=True)


def split(data: bytes) -> list[tuple[int, bytes]]:
    """Return each item's tag and content. Raises ValueError for one that is cut short, or states no length."""
    items, at, end = [], 0, len(data)
    while at + 1 < end:
        tag, length, at = data[at], data[at + 1], at + 2
        if length >= _LONG_LENGTH:
            if not (size := length - _LONG_LENGTH):
                raise ValueError("an indefinite length")
            length, at = int.from_bytes(data[at : at + size]), at + size
        items.append((tag, data[at : (at := at + length)]))
    if at != end:
        raise ValueError("an item that is cut short")
    return items


def inside(tag: int, data: bytes) -> bytes:
    """Return the content of the one item that is there. Raises ValueError for anything else."""
    [(found, content)] = split(data)
    if found != tag:
        raise ValueError("another tag")
    return content
