"""What the node is put through. Each load runs until it is cancelled, and counts the answers that it gets.

They run in a process of their own, so that they do not slow the suppliers whose setpoints are being timed.
"""

import asyncio
import io
import json
import re
import subprocess
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from contextlib import closing, suppress
from itertools import count, cycle, repeat
from multiprocessing.connection import Connection

import httpx
import xlsxwriter

from benchmarks.bad_input.site import CALLER, HISTORY_HOURS, LOOPBACK, ROGUE, ROGUE_FLEET, Site, write_telemetry
from benchmarks.rig.crowd import allow_many_connections
from tariff.instants import DAY_MS, HOUR_MS, SECOND_MS, iso
from telemetry.links import mqtt

_FINISH_S = 20
"""How long a command may go on after its phase should have ended. Trips are timed meanwhile."""
_LENGTH = re.compile(rb"content-length: (\d+)")
_CONNECT, _PUBLISH, _SUBSCRIBE = 0x10, 0x30, 0x82


def _text(text: str) -> bytes:
    return len(text.encode()).to_bytes(2) + text.encode()


def _packet(first_byte: int, body: bytes) -> bytes:
    digits = [len(body) >> shift & 0x7F for shift in range(0, max(1, len(body).bit_length()), 7)]
    return bytes([first_byte, *(digit | 0x80 for digit in digits[:-1]), digits[-1]]) + body


def _login(secret: str) -> bytes:
    return _packet(_CONNECT, _text("MQTT") + b"\x04\xc2\x00\x00" + b"".join(map(_text, ("", ROGUE, secret))))


def _frame(time_ms: int, names: Iterable[str], mw: float = 1) -> bytes:
    readings = [{"resource": name, "mw": mw, "basepoint_mw": mw, "max_mw": mw} for name in names]
    return json.dumps({"seq": 1, "time": iso(time_ms), "resources": readings}).encode()


class Loads:
    """Each public method is one phase of the benchmark, in this order. Its docstring is its label."""

    def __init__(self, site: Site) -> None:
        self.answers = Counter[str]()
        self._site = site

    async def quiet(self) -> None:
        """Nothing"""
        await asyncio.Future()

    async def bulk_decisions(self) -> None:
        """Our own: hundreds of decisions at once"""
        headers = {"Authorization": f"Bearer {self._site.secrets['compliance']}"}
        async with httpx.AsyncClient(base_url=self._site.url, headers=headers, trust_env=False, timeout=60) as client:
            query = {"kind": "hour", "verdict": "fail", "start": iso(self._site.start_ms)}
            failed = [item["finding"] for item in (await client.get("/api/v1/findings", params=query)).json()]
            for action in cycle(("confirm", "rescind")):
                body = {"findings": failed, "action": action, "reason": "All were short"}
                answer = await client.post("/api/v1/reviews", json=body)
                self.answers[f"{answer.status_code} for {len(failed)}"] += 1
                await asyncio.sleep(0.5)

    async def importing(self) -> None:
        """Our own: an import of an hour's samples"""
        path = self._site.folder / "telemetry.csv"
        write_telemetry(path, self._site.fleets, self._site.start_ms + HISTORY_HOURS * HOUR_MS, 1)
        await self._run("import", path)

    async def importing_obligations(self) -> None:
        """Our own: an import of 400,000 obligations"""
        path, first_ms = self._site.folder / "obligations.csv", self._site.start_ms + 2 * DAY_MS
        with path.open("w") as file:
            file.write("start,customer,load_mw,generation_mw\n")
            for start in map(iso, range(first_ms, first_ms + 400_000 // len(self._site.fleets) * HOUR_MS, HOUR_MS)):
                file.writelines(f"{start},{supplier}-pud,400,600\n" for supplier in self._site.fleets)
        await self._run("import", path)

    async def rescoring(self) -> None:
        """Our own: scoring history again"""

        def correction(load_mw: int) -> bytes:
            span = {"start": iso(self._site.start_ms), "end": iso(self._site.start_ms + HISTORY_HOURS * HOUR_MS)}
            body = json.dumps([span | {"customer": "rest", "load_mw": load_mw, "generation_mw": 1}]).encode()
            return self._request("POST /api/v1/obligations?correction=true", "settlement", body)

        await asyncio.gather(self._run("rescore"), self._ask(1, map(correction, count(1)), pause_s=2))

    async def unknown_keys(self) -> None:
        """Sign-ins of 400,000 unknown keys"""
        body = json.dumps(dict.fromkeys(map(str, range(400_000)), 0), separators=(",", ":")).encode()
        await self._ask(4, [self._request("POST /api/v1/sessions", body=body)])

    async def wrong_rows(self) -> None:
        """20,000 rows with wrong columns"""
        body = json.dumps([{"begin": iso(self._site.start_ms), "cost": 1, "hub": "Mid-C"}] * 20_000).encode()
        await self._ask(4, [self._request("POST /api/v1/prices", "settlement", body)])

    async def idle_connections(self) -> None:
        """2,000 silent connections"""
        site = self._site
        await asyncio.gather(*(self._hold(port, b"") for port in (site.http_port, site.mqtt_port) * 1000))

    async def slow_clients(self) -> None:
        """Half-sent requests, unread answers"""
        halves = b"GET /healthz HTTP/1.1\r\nHo", self._request("POST /api/v1/sessions", body=b" " * 1000)[:-500]
        sent = (*halves, self._request("GET /openapi.json") * 20)
        await asyncio.gather(*(self._hold(self._site.http_port, start) for start in sent * 100))

    async def malformed_http(self) -> None:
        """Garbage, huge heads, tiny chunks"""
        chunks = b"POST /api/v1/sessions HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n"
        heads = b"GET / HTTP/1.1\r\nHost: x\r\n" + b"a:b\r\n" * 6000 + b"\r\n"
        query = self._request("GET /signin?" + "a=1&" * 7000)
        await self._ask(16, [b"\xff\r\n\r\n", chunks + b"1\r\n \r\n" * 40_000 + b"0\r\n\r\n", heads, query])

    async def open_routes(self) -> None:
        """Floods of the routes with no login"""
        paths = "/healthz", "/metrics", "/openapi.json", "/signin", "/static/console.css", "/nowhere"
        await self._ask(200, [self._request(f"GET {path}") for path in paths])

    async def guesses(self) -> None:
        """Wrong tokens and passwords"""

        def guess(number: int) -> bytes:
            body = json.dumps({"name": f"user-{number}", "password": "a guess"}).encode()
            proxied = f"X-Forwarded-For: 192.0.2.{number % 250}\r\n"
            return self._request("POST /api/v1/sessions", body=body, headers=proxied)

        wrong = self._request("GET /api/v1/me", headers="Authorization: Bearer rd_guess\r\n")
        await asyncio.gather(self._ask(50, map(guess, count())), self._ask(50, [wrong]))

    async def sign_ins(self) -> None:
        """One user's sign-ins, without end"""
        body = json.dumps({"name": ROGUE, "password": self._site.secrets[ROGUE]}).encode()
        await self._ask(50, [self._request("POST /api/v1/sessions", body=body)])

    async def long_requests(self) -> None:
        """Long requests from many users"""
        asked = [(f"/backtests/{name}?start={iso(self._site.start_ms)}", name) for name in list(self._site.fleets)[:20]]
        asked += [(path, user) for path in ("/findings", "/requirements") for user in ("admin", "compliance")]
        asked += [("/state", ROGUE)] * 8
        requests = [self._request(f"GET /api/v1{path}", user) for path, user in asked]
        await asyncio.gather(*(self._ask(1, [request]) for request in requests))

    async def mqtt_logins(self) -> None:
        """MQTT logins, wrong and right"""
        logins = _login("rd_guess"), _login(self._site.secrets[ROGUE]) + self._subscription(1)

        async def again(login: bytes) -> None:
            while True:
                with suppress(OSError, EOFError):
                    reader, writer = await asyncio.open_connection(LOOPBACK, self._site.mqtt_port)
                    with closing(writer):
                        writer.write(login)
                        self.answers["refused" if (await reader.readexactly(4))[3] else "let in"] += 1

        await asyncio.gather(*map(again, logins * 50))

    async def subscriptions(self) -> None:
        """Floods of subscriptions and pings"""
        floods = self._subscription(1) * 100, self._subscription(5000), b"\xc0\x00" * 5000
        await asyncio.gather(*(self._send_packets(flood) for flood in floods * 2))

    async def unknown_resources(self) -> None:
        """Frames that name unknown resources"""
        await self._publish(_frame(self._site.start_ms, [f"rogue-x{number}"]) for number in range(100))

    async def wrong_frames(self) -> None:
        """Huge, deep and out-of-range frames"""
        out_of_range = _frame(self._site.start_ms, ROGUE_FLEET, 1e12)
        await self._publish([out_of_range, b" " * 900_000, b'{"a":' * 50_000, b'"a' * 100_000])

    async def late_frames(self) -> None:
        """Frames, each for another past hour"""
        await self._publish(_frame(self._site.start_ms - hour * HOUR_MS, ROGUE_FLEET[:1]) for hour in range(1, 2001))

    async def iccp_reads(self) -> None:
        """ICCP reads of 500 points, without end"""
        from hat.drivers import mms

        from telemetry.links.iccp import objects
        from telemetry.links.iccp.client import associated
        from telemetry.links.iccp.settings import IccpSettings

        peers = [{"host": LOOPBACK, "port": self._site.iccp_port}]
        settings = IccpSettings(supplier=CALLER, peers=peers, domain="D", table="T", timeout_s=30)

        async def read() -> None:
            async with associated(settings, settings.peers[0], lambda report: None) as peer:
                name, points = peer.own("ALL"), objects.variables([peer.own("HEARTBEAT")] * 500)
                await peer.ask(mms.DefineNamedVariableListRequest(name, points))
                while True:
                    await peer.ask(mms.ReadRequest(name))
                    self.answers["read"] += 1

        await asyncio.gather(*(read() for _ in range(16)))

    async def bad_uploads(self) -> None:
        """Uploads of 8 MiB, wrong in every row"""
        rows = (f"{iso(self._site.start_ms + number * SECOND_MS)},nobody,lots,1,1\n" for number in range(225_000))
        body = f"time,resource,mw,basepoint_mw,participation\n{''.join(rows)}".encode()
        await self._ask(4, [self._request("POST /api/v1/uploads/telemetry?name=a.csv", "admin", body)])

    async def bad_workbooks(self) -> None:
        """A supplier's bills, as bad workbooks"""
        with xlsxwriter.Workbook(wrong := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate([("party", "charge", "amount_usd"), *[("nobody", "tea", "lots")] * 5000]):
                sheet.write_row(number, 0, row)
        line = f"POST /api/v1/bill-checks?name=a.xlsx&month={iso(self._site.start_ms)[:7]}"
        bills = b"PK\3\4" + bytes(2**20), wrong.getvalue()
        await self._ask(4, [self._request(line, next(iter(self._site.fleets)), bill) for bill in bills])

    def _request(self, line: str, user: str | None = None, body: bytes = b"", headers: str = "") -> bytes:
        headers += f"Authorization: Bearer {self._site.secrets[user]}\r\n" if user else ""
        headers += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n" if body else ""
        return f"{line} HTTP/1.1\r\nHost: x\r\n{headers}\r\n".encode() + body

    async def _ask(self, connections: int, requests: Iterable[bytes], pause_s: float = 0) -> None:
        made = cycle(requests)

        async def ask() -> None:
            while True:
                try:
                    reader, writer = await asyncio.open_connection(LOOPBACK, self._site.http_port)
                    with closing(writer):
                        for request in made:
                            writer.write(request)
                            head = await reader.readuntil(b"\r\n\r\n")
                            self.answers[head.split()[1].decode()] += 1
                            await reader.readexactly(int(found[1]) if (found := _LENGTH.search(head)) else 2**30)
                            await writer.drain()
                            await asyncio.sleep(pause_s)
                except (OSError, EOFError):
                    self.answers["closed"] += 1

        await asyncio.gather(*(ask() for _ in range(connections)))

    async def _hold(self, port: int, sent: bytes) -> None:
        while True:
            with suppress(OSError):
                _, writer = await asyncio.open_connection(LOOPBACK, port)
                with closing(writer):
                    writer.transport.pause_reading()
                    writer.write(sent)
                    self.answers["opened"] += 1
                    await asyncio.sleep(5)

    def _subscription(self, filters: int) -> bytes:
        return _packet(_SUBSCRIBE, b"\x00\x01" + (_text(mqtt.topic(ROGUE, mqtt.SETPOINTS)) + b"\x00") * filters)

    async def _publish(self, frames: Iterable[bytes]) -> None:
        topic = _text(mqtt.topic(ROGUE, mqtt.TELEMETRY))
        await self._send_packets(b"".join(_packet(_PUBLISH, topic + frame) for frame in frames))

    async def _send_packets(self, burst: bytes) -> None:
        while True:
            with suppress(OSError, EOFError):
                reader, writer = await asyncio.open_connection(LOOPBACK, self._site.mqtt_port)
                with closing(writer):
                    writer.write(_login(self._site.secrets[ROGUE]))
                    await reader.readexactly(4)
                    while True:
                        writer.write(burst)
                        await writer.drain()
                        self.answers["bursts sent"] += 1
                        await asyncio.sleep(0.05)

    async def _run(self, *arguments: object) -> None:
        for command in repeat(self._site.command(*arguments)):
            process = await asyncio.create_subprocess_exec(
                *command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            try:
                await process.wait()
            finally:
                with suppress(TimeoutError):
                    await asyncio.wait_for(process.wait(), _FINISH_S)
                if process.returncode is None:
                    process.kill()
                self.answers[f"exit {await process.wait()}"] += 1


PHASES: dict[str, Callable[[Loads], Awaitable[None]]] = {
    name: load for name, load in vars(Loads).items() if not name.startswith("_")
}


def apply(pipe: Connection, site: Site, phase: str, seconds: float) -> None:
    """Say when the load has begun, keep it up for so long, and send back the count of each answer."""

    async def main() -> None:
        loading = asyncio.ensure_future(PHASES[phase](loads))
        await asyncio.sleep(0)
        pipe.send("begun")
        await asyncio.sleep(seconds)
        loading.cancel()
        with suppress(asyncio.CancelledError):
            await loading
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)

    allow_many_connections()
    loads = Loads(site)
    asyncio.run(main())
    pipe.send(loads.answers)
