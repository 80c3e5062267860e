"""What was typed in a form that arrived with no session, kept until its page is opened again."""

import secrets

from fastapi import Request
from starlette.datastructures import FormData

MOST_BYTES = 32 * 2**10
_MOST_FORMS = 100
_NEVER_KEPT = ("csrf", "page", "password", "current", "again")

_forms: dict[str, FormData] = {}


def may_keep(http: Request) -> bool:
    """Only a small form from one of our own pages is read."""
    size, kind = http.headers.get("content-length", ""), http.headers.get("content-type", "")
    is_small = size.isdecimal() and int(size) <= MOST_BYTES and kind.startswith("application/x-www-form-urlencoded")
    return is_small and http.headers.get("sec-fetch-site", "same-origin") == "same-origin"


def keep(posted: FormData) -> str:
    """Return the key with which to take it."""
    key = secrets.token_urlsafe(12)
    _forms[key] = FormData([(name, value) for name, value in posted.multi_items() if name not in _NEVER_KEPT])
    if len(_forms) > _MOST_FORMS:
        del _forms[next(iter(_forms))]
    return key


def take(key: str) -> FormData | None:
    return _forms.pop(key, None)
