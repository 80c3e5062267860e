"""How a run fails, and how it waits."""

import asyncio
import inspect
import signal
import time

PATIENCE_S = 90
"""Only a failing run waits this long."""


class CheckError(Exception):
    """One of the guarantees, named by `check`, did not hold."""

    def __init__(self, check, text):
        super().__init__(check, text)
        self.check, self.text = check, text


def run(work):
    """Like `asyncio.run`, but SIGTERM too lets the work stop its servers before the process ends."""

    async def main():
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, asyncio.current_task().cancel)
        return await work

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        raise SystemExit("The run was interrupted.") from None


async def until_none(obstacle, within_s=PATIENCE_S, every_s=0.2):
    """Call a function, plain or async, until it names no obstacle. Return the last one if time runs out."""
    deadline = time.monotonic() + within_s
    while True:
        found = obstacle()
        found = await found if inspect.isawaitable(found) else found
        if not found or time.monotonic() > deadline:
            return found
        await asyncio.sleep(every_s)
