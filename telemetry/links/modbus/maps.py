"""A register map: where each field is on a device, and how its words stand for a number."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib.resources import files
from itertools import combinations
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from tariff.errors import unknown
from tariff.toml_files import StrictModel, TomlFile, TomlKey
from telemetry.links import fields

Table = Literal["holding", "input", "coil", "discrete"]
WordOrder = Literal["high_first", "low_first"]
STATUSES = ("quality", "ems_up", "device_heartbeat")
INPUTS = (*fields.MEASURES, *fields.TOTALS, *STATUSES)
ADDRESSES = 2**16
_BITS = ("coil", "discrete")
_FLAGS = ("ems_up", "device_heartbeat", "heartbeat", "verified")
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
_UNSET = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (2**16 - 1,),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (2**32 - 1,),
}
"""What devices put in a register that has no measurement."""
_MOST_WORDS = 120


class Register(StrictModel):
    """Where one field is, and how its 16-bit words stand for a number."""

    table: Table
    address: int = Field(ge=0, lt=ADDRESSES)
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] = "float32"
    scale: Annotated[float, Field(ge=-1e9, le=1e9)] = 1
    word_order: WordOrder | None = None
    low: float | None = None
    high: float | None = None

    @property
    def is_bit(self) -> bool:
        return self.table in _BITS

    @property
    def size(self) -> int:
        return 1 if self.is_bit else struct.calcsize(_FORMATS[self.type]) // 2

    def raw(self, words: Sequence[int]) -> float:
        if self.is_bit:
            return int(words[0])
        packed = struct.pack(f">{len(words)}H", *(words[::-1] if self.word_order == "low_first" else words))
        number: float = struct.unpack(_FORMATS[self.type], packed)[0]
        return fields.tidy(number) if self.type == "float32" else number

    def value(self, words: Sequence[int]) -> float:
        return self.raw(words) * self.scale

    def fault(self, field: str, words: Sequence[int]) -> str | None:
        """Say why these words are no measurement, with the likely cause where the words show it."""
        if self.raw(words) in _UNSET.get(self.type, ()):
            return f"{field} is {self.raw(words):,}, the end of the range of {self.type}, which marks a missing value"
        fault = fields.implausible(field, self.value(words), self.low, self.high)
        swapped = self.value(words[::-1])
        if fault and self.size > 1 and not fields.implausible(field, swapped, self.low, self.high):
            return f"{fault} (with the other word order it is {swapped:g})"
        return fault

    def words(self, value: float) -> list[int]:
        """Raises ValueError if the register cannot hold the value."""
        if self.is_bit:
            return [int(value) % 2]
        number = value / self.scale
        try:
            packed = struct.pack(_FORMATS[self.type], number if self.type.startswith("float") else round(number))
        except (struct.error, OverflowError, ValueError):
            raise ValueError(f"{value:g} does not fit {self.type} at a scale of {self.scale:g}") from None
        words = list(struct.unpack(f">{self.size}H", packed))
        return words[::-1] if self.word_order == "low_first" else words


class RegisterRange(NamedTuple):
    """Registers that adjoin, which one request can read or write."""

    table: Table
    address: int
    size: int
    places: dict[str, slice]


class RegisterMap(StrictModel):
    """Where each of a device's fields is."""

    word_order: WordOrder = "high_first"
    registers: dict[str, Register]

    def placed(self, offset: int = 0) -> dict[str, Register]:
        """Return the registers, each with its own word order and its true address."""
        return {
            field: item.model_copy(
                update={"word_order": item.word_order or self.word_order, "address": item.address + offset}
            )
            for field, item in self.registers.items()
        }

    def faults(self) -> Iterator[tuple[TomlKey, str]]:
        for field in (*fields.REQUIRED, "setpoint_mw", "verified"):
            if field not in self.registers:
                yield ("registers",), f"the map has no register for {field}"
        for field, item in self.registers.items():
            if cause := _fault_of(field, item):
                yield ("registers", field), cause
        for (first, one), (second, other) in combinations(self.registers.items(), 2):
            is_written = first in fields.ORDERS or second in fields.ORDERS
            if is_written and one.table == other.table and -other.size < other.address - one.address < one.size:
                yield ("registers", second), f"{second} overlaps {first}, and one of them is written"


def _fault_of(field: str, item: Register) -> str | None:
    if field not in (*INPUTS, *fields.ORDERS):
        return unknown("field", field, (*INPUTS, *fields.ORDERS))
    if field in fields.ORDERS and item.table not in ("holding", "coil"):
        return f"{field} is written, so its table must be holding or coil"
    if item.is_bit and field not in _FLAGS:
        return f"{field} is a number, which does not fit a {item.table}"
    if abs(item.scale) < 1e-9:
        return f"{field} has a scale of zero"
    if field in _FLAGS and item.scale != 1:
        return f"{field} is a flag or a count, so it takes no scale"
    if field not in (*fields.MEASURES, *fields.TOTALS) and (item.low, item.high) != (None, None):
        return f"low and high say which measurements are believable, so {field} takes neither"
    if item.low is not None and item.high is not None and item.low > item.high:
        return f"{field} has its low above its high"
    return None


def runs(registers: dict[str, Register], wanted: Iterable[str]) -> list[RegisterRange]:
    """Group the wanted fields into requests. None spans a hole, since a device may refuse an address there."""
    found: list[RegisterRange] = []
    present = (field for field in wanted if field in registers)
    for field in sorted(present, key=lambda field: (registers[field].table, registers[field].address)):
        item, last = registers[field], found[-1] if found else None
        if not last or last.table != item.table or item.address > last.address + last.size or last.size > _MOST_WORDS:
            found.append(last := RegisterRange(item.table, item.address, 0, {}))
        start = item.address - last.address
        last.places[field] = slice(start, start + item.size)
        found[-1] = last._replace(size=max(last.size, start + item.size))
    return found


@cache
def default() -> RegisterMap:
    return TomlFile("default.toml", files(__package__).joinpath("default.toml").read_text()).read(RegisterMap)


def shipped() -> dict[str, RegisterMap]:
    """A device may refuse an address that it lacks, so only the map for storage has the energy."""
    energy = {fields.ENERGY: Register(table="input", address=28)}
    return {"default": default(), "storage": default().model_copy(update={"registers": default().registers | energy})}
