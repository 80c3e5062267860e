"""BER items: a tag, a length and the content. hat-drivers does not check a length against the bytes that are there."""

INTEGER, SEQUENCE = 0x02, 0x30
_LONG_TAG, _CONSTRUCTED, _MORE = 0x1F, 0x20, 0x80
_LONG_LENGTH = 0x80
_END_OF_CONTENT = bytes(2)
DEEPEST = 32
MOST_ITEMS = 10_000
"""In one PDU. A report of 500 points with their names and time tags has 5,500."""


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
    """Return the first byte of each item's tag, and its content.

    Raises ValueError for one that is cut short, or states no length.
    """
    items, at, end = [], 0, len(data)
    while at + 1 < end:
        tag, length, at = data[at], data[at + 1], at + 2
        if length >= _LONG_LENGTH or tag & _LONG_TAG == _LONG_TAG:
            stated, at = _length_at(data, _past_tag(data, at - 2))
            if stated is None:
                raise ValueError("an indefinite length")
            length = stated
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


def check_items(data: bytes, most: int) -> None:
    """Raise ValueError if there are more items than this, at any depth. Counting is far quicker than decoding."""
    if len(data) <= 2 * most:  # Each has a tag and a length.
        return
    at = 0
    for _ in range(most + 1):
        try:
            length, content_at = _length_at(data, _past_tag(data, at))
        except ValueError:  # The end, or damage that decoding will find.
            return
        at = content_at if data[at] & _CONSTRUCTED else content_at + (length or 0)
    raise ValueError(f"it sent a PDU over the limit of {most:,} items")


def restated(data: bytes) -> bytes:
    """Return one item with every length in it stated. Raises ValueError unless all of it is whole."""
    item, end = _restated(data, 0, DEEPEST)
    if end != len(data):
        raise ValueError("bytes after the item")
    return item


def _restated(data: bytes, start: int, depth: int) -> tuple[bytes, int]:
    if not depth:
        raise ValueError("items nested too deeply")
    tag = data[start : _past_tag(data, start)]
    length, at = _length_at(data, start + len(tag))
    content = bytearray()
    if length is None:
        if not tag[0] & _CONSTRUCTED:
            raise ValueError("a primitive with no length")
        while not data.startswith(_END_OF_CONTENT, at):
            part, at = _restated(data, at, depth - 1)
            content += part
        end = at + len(_END_OF_CONTENT)
    elif (end := at + length) > len(data):
        raise ValueError("an item that is cut short")
    elif tag[0] & _CONSTRUCTED:
        inner, at = data[at:end], 0
        while at < length:
            part, at = _restated(inner, at, depth - 1)
            content += part
    else:
        content += data[at:end]
    return tag[:-1] + tagged(tag[-1], bytes(content)), end


def _past_tag(data: bytes, at: int) -> int:
    if at < len(data) and data[at] & _LONG_TAG == _LONG_TAG:
        at += 1
        while at < len(data) and data[at] & _MORE:
            at += 1
    return at + 1


def _length_at(data: bytes, at: int) -> tuple[int | None, int]:
    """Return the length, if it is stated, and where the content starts."""
    if at >= len(data):
        raise ValueError("an item that is cut short")
    if (size := data[at] - _LONG_LENGTH) < 0:
        return data[at], at + 1
    return int.from_bytes(data[at + 1 : at + 1 + size]) if size else None, at + 1 + size
