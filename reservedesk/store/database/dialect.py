"""PostgreSQL, made to treat text and integers as SQLite does, so that no table or query need know which it is in.

Text sorts by its bytes, whatever the database's locale. It may hold NUL, which PostgreSQL cannot store: NUL is kept as
U+0001 U+0001, and U+0001 as U+0001 U+0002, which sort as the originals do. An integer of any size may be compared.
"""

import re
from collections.abc import Callable
from typing import Any

import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql.base import PGTypeCompiler
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

from reservedesk.store.database.sslmode import TLS_ADVICE, tls_defaults

_ESCAPE = re.compile("\x01([\x01\x02])")


def _escaped(text: str | None) -> str | None:
    return text and text.replace("\x01", "\x01\x02").replace("\x00", "\x01\x01")


def _unescaped(text: Any) -> Any:
    if isinstance(text, str) and "\x01" in text:
        return _ESCAPE.sub(lambda found: chr(ord(found[1]) - 1), text)
    return text


class _Text(sa.String):
    render_bind_cast = True

    def bind_processor(self, dialect: sa.Dialect) -> Callable[[str | None], str | None]:
        return _escaped

    def result_processor(self, dialect: sa.Dialect, coltype: object) -> Callable[[Any], Any]:
        return _unescaped


class _Column(_Text, sa.Text):
    pass


class _Integer(sa.Integer):
    """Sent without psycopg's cast to 32 bits, which would raise on a large offset or revision that SQLite accepts."""


class _Types(PGTypeCompiler):
    def visit_text(self, type_: sa.Text, **options: Any) -> str:
        return 'TEXT COLLATE "C"' if isinstance(options.get("type_expression"), sa.Column) else "TEXT"


class Dialect(PGDialect_psycopg):
    """SQLAlchemy's psycopg dialect, with the types above, and with TLS beyond loopback."""

    supports_statement_cache = True
    type_compiler_cls = _Types
    colspecs = {**PGDialect_psycopg.colspecs, sa.String: _Text, sa.Text: _Column, sa.Integer: _Integer}

    def connect(self, *arguments: Any, **options: Any) -> Any:
        defaults = tls_defaults(options)
        try:
            return super().connect(*arguments, **options | defaults)
        except psycopg.OperationalError as error:
            if defaults and re.search("SSL|certificate", str(error)):
                raise psycopg.OperationalError(f"{error}; {TLS_ADVICE}") from None
            raise
