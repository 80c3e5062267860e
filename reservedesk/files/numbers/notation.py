"""The ways in which a number is written: `1,234.5`, `1.234,5`, `1 234`, `($4.10)`, `4.1-`, `500 kW`."""

import polars as pl

POINT, COMMA = ".", ","
_SIGN = r"[-+−\u2013]"
_FORM = (
    rf"^'?(?<lead>(?:(?:{_SIGN}|\(|(?:US)?\$)\s*)*)(?<body>[1-9]\d{{0,2}}(?:[\s'\u2019]\d{{3}})+(?:[.,]\d*)?|[\d.,]*\d[\d.,]*)"
    rf"(?<power>[eE][-+]?\d{{1,3}})?\s*(?<unit>[%$A-Za-z¢][^()]*?)?\s*(?<trail>[)-]?)$"
)
_LEADS = r"^(\+?|-)(\$)?$|^\$[-+]$|^\$?\(\$?$"


def ambiguous(marks: str) -> str:
    """Return a pattern for digits such as `1,234`, where one of `marks` may be decimal or may group thousands."""
    return rf"^[1-9]\d{{0,2}}[{marks}]\d{{3}}$"


def proving(mark: str) -> str:
    """Return a pattern for digits that, unless they are `ambiguous`, can only be read with this decimal mark."""
    other = COMMA if mark == POINT else POINT
    return rf"^\d*[{mark}]\d*$|^[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?$"


def read_plain(cells: pl.Series, mark: str | None) -> pl.Series:
    """Read the cells that are bare numbers with this decimal mark, and leave the others null."""
    cell = pl.first()
    if cells.head(100).str.contains(r"^\s|\s$").any():
        cell = cell.str.strip_chars()
    if mark != POINT:
        usable = ~cell.str.contains(POINT if mark else "[.,]", literal=bool(mark))
        cell = pl.when(usable).then(cell.str.replace(COMMA, POINT, literal=True))
    return cells.to_frame().select(cell.cast(pl.Float64, strict=False)).to_series()


def split_parts(texts: pl.Series) -> pl.DataFrame:
    """Split each text into `lead` (signs and brackets), `body` (digits), `power` (exponent), `unit` and `trail`."""
    lead, body = pl.col("lead"), pl.col("body")
    # An exponent leaves no room for a thousands separator, and more decimals say so.
    padding = pl.when(pl.col("power").is_not_null() & body.str.contains("[.,]")).then(pl.lit("0000"))
    dollar = pl.when(lead.str.contains("$", literal=True)).then(pl.lit("$"))
    parts = texts.str.extract_groups(_FORM).struct.unnest()
    return parts.with_columns(
        lead.str.replace_all(r"\s|US", "").str.replace_all("[−\u2013]", "-"),
        body.str.replace_all(r"[\s'\u2019]", "") + padding.fill_null(""),
        pl.coalesce(pl.col("unit").str.replace(r"^/", "$$/"), dollar),
    )


def from_parts(mark: str | None) -> pl.Expr:
    """Put the parts together as a number, or null. `mark` decides only the ambiguous ones."""
    lead, body, trail = pl.col("lead"), pl.col("body"), pl.col("trail")

    def has_mark(sign: str) -> pl.Expr:
        is_ambiguous = body.str.contains(ambiguous(".,"))
        return pl.when(is_ambiguous).then(pl.lit(mark == sign)).otherwise(body.str.contains(proving(sign)))

    digits = (
        pl.when(has_mark(POINT) | body.str.contains(r"^\d+$"))
        .then(body.str.replace_all(COMMA, "", literal=True))
        .when(has_mark(COMMA))
        .then(body.str.replace_all(POINT, "", literal=True).str.replace(COMMA, POINT, literal=True))
    )
    is_bracketed = lead.str.contains("(", literal=True)
    has_two_signs = (trail == "-") & lead.str.contains("[-+]")
    is_valid = lead.str.contains(_LEADS) & (is_bracketed == (trail == ")")) & ~has_two_signs
    sign = pl.when(is_bracketed | lead.str.contains("-", literal=True) | (trail == "-")).then(-1.0).otherwise(1.0)
    return pl.when(is_valid).then((digits + pl.col("power").fill_null("")).cast(pl.Float64, strict=False) * sign)
