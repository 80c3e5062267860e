"""A link between a node and a server on loopback, which can be cut."""

import asyncio
from contextlib import asynccontextmanager, suppress

LOOPBACK = "127.0.0.1"


class Proxy:
    def __init__(self, target_port):
        self.port = None
        self._target_port = target_port
        self._resets = False
        self._flows = asyncio.Event()
        self._flows.set()
        self._connections = set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._accept, LOOPBACK, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *error):
        self._server.close()
        await self._end_all()

    @asynccontextmanager
    async def reset(self):
        """End each connection, and each new one at once."""
        self._resets = True
        try:
            await self._end_all()
            yield
        finally:
            self._resets = False

    @asynccontextmanager
    async def black_hole(self):
        """Pass nothing on, not even a close. What was sent meanwhile arrives afterwards, as TCP would resend it."""
        self._flows.clear()
        try:
            yield
        finally:
            self._flows.set()

    async def _end_all(self):
        for task in self._connections:
            task.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def _accept(self, reader, writer):
        if self._resets:
            writer.transport.abort()
            return
        self._connections.add(task := asyncio.create_task(self._join(reader, writer)))
        task.add_done_callback(self._connections.discard)
        task.add_done_callback(lambda _: writer.transport.abort())

    async def _join(self, near_reader, near_writer):
        await self._flows.wait()
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection(LOOPBACK, self._target_port)
            try:
                await asyncio.gather(self._copy(near_reader, far_writer), self._copy(far_reader, near_writer))
            finally:
                far_writer.transport.abort()

    async def _copy(self, reader, writer):
        with suppress(OSError):
            while chunk := await reader.read(2**16):
                await self._flows.wait()
                writer.write(chunk)
                await writer.drain()
        await self._flows.wait()
        writer.close()
