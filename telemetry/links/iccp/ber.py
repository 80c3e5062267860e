"""A quicker path through hat's BER codec, which walks the whole ASN.1 schema again for every value.

The structure of each type is worked out once. What a tag selects is learned from hat's own answer the first time that
it is seen, and leaves and unusual forms are still left to hat, so the bytes and values are the same.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from hat import asn1
from hat.asn1.ber import BerEncoder, ConstructedContent, Entity, PrimitiveContent
from hat.drivers import copp
from hat.drivers.mms import connection

_Step = Callable[[Any], Any]
_CLASSES = tuple(map(asn1.ClassType, range(4)))
_SEQUENCE = asn1.ClassType.UNIVERSAL, 16
_CONSTRUCTED, _LONG_TAG, _LONG_LENGTH = 0x20, 0x1F, 0x80
_MOST_LEARNED = 100
"""For each type, since a peer chooses the tags."""
_new: Callable[..., Any] = tuple.__new__


def _is_named(kind: Any) -> bool:
    return isinstance(kind, asn1.SequenceType) and all(part.name for part in kind.elements)


def _holding(tag: tuple[Any, int], elements: list[Entity]) -> Any:
    return _new(Entity, (*tag, _new(ConstructedContent, (elements,))))


class Planned(BerEncoder):
    def __init__(self, types: Any) -> None:
        super().__init__(types)
        self._plain = BerEncoder(types)
        self._encoder_of = cache(lambda name: self._encoder(types[name]))
        self._decoder_of = cache(lambda name: self._decoder(types[name]))

    def encode_value(self, t: Any, value: Any) -> Any:
        return self._encoder_of(t)(value) if isinstance(t, asn1.TypeRef) else self._plain.encode_value(t, value)

    def decode_value(self, t: Any, entity: Any) -> Any:
        return self._decoder_of(t)(entity) if isinstance(t, asn1.TypeRef) else self._plain.decode_value(t, entity)

    def _encoder(self, kind: Any) -> _Step:
        if isinstance(kind, asn1.TypeRef):
            return lambda value: self._encoder_of(kind)(value)  # Not yet, as a type may hold itself.
        if isinstance(kind, asn1.PrefixedType):
            inner, tag = self._encoder(kind.type), (kind.class_type, kind.tag_number)
            if kind.implicit:
                return lambda value: _new(Entity, (*tag, inner(value).content))
            return lambda value: _holding(tag, [inner(value)])
        if isinstance(kind, asn1.ChoiceType):
            chosen = cache(lambda name: self._encoder(kind.choices[name]))
            return lambda value: chosen(value[0])(value[1])
        if isinstance(kind, asn1.SequenceOfType):
            each = self._encoder(kind.element_type)
            return lambda values: _holding(_SEQUENCE, list(map(each, values)))
        if _is_named(kind):
            parts = [(part.name, part.optional, self._encoder(part.type)) for part in kind.elements]
            return lambda value: _holding(
                _SEQUENCE, [own(value[name]) for name, optional, own in parts if not optional or name in value]
            )
        return partial(self._plain.encode_value, kind)

    def _decoder(self, kind: Any) -> _Step:
        if isinstance(kind, asn1.TypeRef):
            return lambda entity: self._decoder_of(kind)(entity)
        if isinstance(kind, asn1.PrefixedType):
            inner = self._decoder(kind.type)
            return inner if kind.implicit else lambda entity: inner(entity.content.elements[0])
        if isinstance(kind, asn1.ChoiceType):
            return self._choice(kind)
        if isinstance(kind, asn1.SequenceOfType):
            each = self._decoder(kind.element_type)
            return lambda entity: list(map(each, entity.content.elements))
        return self._sequence(kind) if _is_named(kind) else partial(self._plain.decode_value, kind)

    def _choice(self, kind: Any) -> _Step:
        learned: dict[tuple[int, int], tuple[str, _Step]] = {}

        def decode(entity: Entity) -> Any:
            if known := learned.get(tag := (entity.class_type._value_, entity.tag_number)):
                return known[0], known[1](entity)
            value: Any = self._plain.decode_value(kind, entity)
            if len(learned) < _MOST_LEARNED:
                learned[tag] = value[0], self._decoder(kind.choices[value[0]])
            return value

        return decode

    def _sequence(self, kind: Any) -> _Step:
        learned: dict[tuple[tuple[int, int], ...], list[tuple[str, _Step]]] = {}
        decoders = {part.name: self._decoder(part.type) for part in kind.elements}

        def decode(entity: Any) -> Any:
            elements = entity.content.elements
            tags = tuple([(own.class_type._value_, own.tag_number) for own in elements])
            if known := learned.get(tags):
                return {name: step(own) for (name, step), own in zip(known, elements, strict=True)}
            value: Any = self._plain.decode_value(kind, entity)
            if len(learned) < _MOST_LEARNED and len(value) == len(tags):
                learned[tags] = [(name, decoders[name]) for name in value]
            return value

        return decode

    def encode_entity(self, entity: Any) -> Any:
        kind, number, (content,) = entity
        if number >= _LONG_TAG:
            return self._plain.encode_entity(entity)
        first = kind._value_ << 6 | number
        if isinstance(entity.content, ConstructedContent):
            first, content = first | _CONSTRUCTED, b"".join(map(self.encode_entity, content))
        if (length := len(content)) < _LONG_LENGTH:
            return b"%c%c%b" % (first, length, content)
        size = (length.bit_length() + 7) // 8
        return b"%c%c%b%b" % (first, _LONG_LENGTH | size, length.to_bytes(size), content)

    def decode_entity(self, data: Any) -> Any:
        entity, end = self._read(data, 0, len(data))
        return entity, data[end:]

    def _read(self, data: Any, start: int, end: int) -> tuple[Any, int]:
        first, length, at = data[start], data[start + 1], start + 2
        if length > _LONG_LENGTH:
            at += length - _LONG_LENGTH
            length = int.from_bytes(data[start + 2 : at])
        if first & _LONG_TAG == _LONG_TAG or data[start + 1] == _LONG_LENGTH or (stop := at + length) > end:
            entity, rest = self._plain.decode_entity(data[start:end])
            return entity, end - len(rest)
        if not first & _CONSTRUCTED:
            return _new(
                Entity, (_CLASSES[first >> 6], first & _LONG_TAG, _new(PrimitiveContent, (data[at:stop],)))
            ), stop
        elements = []
        while at < stop:
            element, at = self._read(data, at, stop)
            elements.append(element)
        return _holding((_CLASSES[first >> 6], first & _LONG_TAG), elements), stop


def install() -> None:
    """hat-drivers has no setting for its codecs. If a release keeps them elsewhere, it is only slower."""
    for layer in (connection, copp):
        codec: Any = getattr(layer, "_encoder", None)
        if type(codec) is BerEncoder and hasattr(codec, "_repo"):
            vars(layer)["_encoder"] = Planned(codec._repo)
