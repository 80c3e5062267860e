"""The console over plain HTTP: a signed-in visitor, who fills in a page's forms as a browser would."""

import csv
import io
from dataclasses import dataclass, field
from html.parser import HTMLParser

from tests.harness import Site, at, telemetry, utc

_VOID = {"input", "meta", "link", "br"}


@dataclass
class Element:
    tag: str
    attrs: dict
    children: list = field(default_factory=list)

    def all(self, tag=None, **attrs):
        found = []
        for child in (child for child in self.children if isinstance(child, Element)):
            if tag in (None, child.tag) and all(child.attrs.get(name) == value for name, value in attrs.items()):
                found.append(child)
            found += child.all(tag, **attrs)
        return found

    def one(self, tag=None, **attrs):
        (found,) = self.all(tag, **attrs)
        return found

    @property
    def text(self):
        return " ".join(" ".join(item if isinstance(item, str) else item.text for item in self.children).split())


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("document", {})]

    def handle_starttag(self, tag, attrs):
        self.open[-1].children.append(element := Element(tag, dict(attrs)))
        if tag not in _VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag, f"</{tag}> closes another element, on line {self.getpos()[0]}"

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parse(html):
    parser = _Parser()
    parser.feed(html)
    return parser.open[0]


class Page(Element):
    def __init__(self, response):
        super().__init__("document", {}, parse(response.text).children)
        self.status = response.status_code
        self.address = response.url.raw_path.decode()

    def values(self, form):
        """Return what a form would send untouched."""
        element, values = self.one("form", id=f"{form}-form"), {}
        for item in element.all("input"):
            if item.attrs["type"] not in ("checkbox", "radio"):
                values[item.attrs["name"]] = item.attrs.get("value", "")
            elif "checked" in item.attrs:
                values.setdefault(item.attrs["name"], []).append(item.attrs.get("value", "on"))
        for item in element.all("select"):
            options = item.all("option")
            chosen = next((option for option in options if "selected" in option.attrs), options[0])
            values[item.attrs["name"]] = chosen.attrs["value"]
        return values | {item.attrs["name"]: item.text for item in element.all("textarea")}

    def beside(self, form, name):
        return self.one(id=f"{form}-{name}-note").text

    def rows(self, table):
        return [[cell.text for cell in row.all("td")] for row in self.one(id=table).one("tbody").all("tr")]

    def link(self, text):
        return next(item.attrs["href"] for item in self.all("a") if text in item.text)


class Visitor:
    def __init__(self, http):
        self.http = http

    async def open(self, path):
        return Page(await self.http.get(path, headers={"Accept": "text/html"}, follow_redirects=True))

    async def send(self, page, form, /, files=None, **typed):
        """`page` is one that is open, or a path."""
        page = await self.open(page) if isinstance(page, str) else page
        values = page.values(form) | typed
        return Page(await self.http.post(page.address, data=values, files=files, follow_redirects=True))

    async def save(self, page, form, /, **typed):
        answer = await self.send(page, form, **typed)
        assert answer.status == 200, answer.one("main").text
        return answer

    async def change(self, page, form, /, **typed):
        """Send a form that makes a change, and accept its preview if one is shown."""
        answer = await self.save(page, form, **typed)
        return await self.accept(answer) if answer.all(id="accept") else answer

    async def accept(self, preview):
        return await self.save(preview, "accept", reason="It was wrong", confirm="on")

    async def download(self, path):
        response = await self.http.get(path)
        assert response.headers["Content-Type"].startswith("text/csv"), response.text
        return list(csv.DictReader(io.StringIO(response.text.removeprefix("\ufeff"))))


AFTER_THE_TRIP_MS = at("15:10")


def struck_site(root):
    """A trip at 14:10 that `cascade` met, while `mill` shed 8 MW of its 10 MW. Neither has samples after 15:00."""
    responses = {"cascade": {"falls-1": 112, "falls-2": 58}, "mill": {"mill-1": 32}}
    idle = [row for supplier in responses for row in telemetry(supplier, "14:00", "14:10:10")]
    moved = [row for supplier, mw in responses.items() for row in telemetry(supplier, "14:10:10", "15:00", mw)]
    return Site.prepared(
        root,
        events=[{"id": "trip-1", "time": utc("14:10"), "kind": "contingency", "mw": 400, "plant": "coal-1"}],
        prices=[{"start": utc("14:00"), "price": 25}],
        telemetry=idle + moved,
    )


async def strike_path(harness):
    (strike,) = await harness.get("/strikes")
    return f"/findings/{strike['finding']}"
