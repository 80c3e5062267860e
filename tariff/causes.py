"""What pydantic and tomllib object to, in people's words. Their own messages name types, patterns and tokens."""

from collections.abc import Mapping
from typing import Any

_OUR_OWN = ("value_error", "assertion_error")
_PLAIN_ALREADY = ("enum", "literal_error", "greater_than", "less_than", "multiple_of")
_NUMBER, _LIST = "write a number, like 400", "should be a list: values in [brackets]"
_BY_TYPE = {
    "decimal_max_places": "use at most {decimal_places} decimal places",
    "decimal_max_digits": "use at most {max_digits} digits",
    "decimal_whole_digits": "use at most {whole_digits} digits before the decimal point",
    "decimal": _NUMBER,
    "float": _NUMBER,
    "finite_number": _NUMBER,
    "int_parsing_size": "this number is far too large",
    "int": "write a whole number, with digits only",
    "bool": "should be true or false",
    "datetime": "write a date and time, like 2016-03-01T14:00:00-08:00",
    "timezone_aware": "give the time's offset from UTC, like 2016-03-01T14:00:00-08:00",
    "date": "write a date, like 2016-03-01",
    "time_": "write a time of day, like 14:00:00",
    "string_pattern_mismatch": "this is not written in the form that is needed",
    "string": "should be text, in quotes",
    "tuple_type": f"{_LIST}, or tables under [[double brackets]]",
    "list": _LIST,
    "set": _LIST,
    "frozen_set": _LIST,
    "model": "should be a table of keys and values",
    "dict": "should be a table of keys and values",
}
"""By the start of an error's type. The first that fits is taken."""
_TOML_ADVICE = {
    "Invalid value": "a value is missing, or is text with no quotes around it",
    "Expected '='": "write each setting as name = value",
    "Expected newline": "something follows the value; text needs quotes, and a number has no commas or unit",
    "Cannot overwrite": "this key is given twice",
    "Duplicate": "this key is given twice",
    "Cannot": "this table is given twice; a list's entries go under [[double brackets]]",
    "Unclosed": "a comma or a closing bracket is missing",
    "Expected ']": "a heading's closing bracket is missing",
    "Invalid date": "there is no such date",
    "Unescaped": "a backslash in double quotes must be doubled",
    "Invalid hex": "a backslash in double quotes must be doubled",
    "Unterminated": "a closing quote is missing",
    "Illegal character '\\n'": "a closing quote is missing",
    "Expected \"'": "a closing quote is missing",
}


def of_value(error: Mapping[str, Any]) -> str:
    """Say what is wrong with a value that pydantic refused."""
    kind, limits = str(error["type"]), error.get("ctx", {})
    if kind in _OUR_OWN:
        return str(error["msg"]).partition(", ")[2]
    if kind.startswith(_PLAIN_ALREADY):
        return str(error["msg"]).replace("Input should", "should")
    if kind.endswith(("too_short", "too_long")):
        unit = "character" if kind.startswith("string") else "value"
        bound, length = ("least", limits["min_length"]) if kind.endswith("short") else ("most", limits["max_length"])
        return f"should have at {bound} {length:,} {unit}{'' if length == 1 else 's'}"
    fitting = (text.format_map(limits) for start, text in _BY_TYPE.items() if kind.startswith(start))
    return next(fitting, "this is not the kind of value that is needed")


def of_toml(message: str) -> str:
    """Say what is likely to be wrong where tomllib stopped."""
    fitting = (advice for start, advice in _TOML_ADVICE.items() if message.startswith(start))
    return next(fitting, "it holds something that is neither a setting, a [heading] nor a # comment")
