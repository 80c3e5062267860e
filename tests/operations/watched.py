"""A store that counts the work done on it, and lets a test slip other work in before a write."""

from contextlib import contextmanager

import sqlalchemy as sa

from reservedesk.store import Store
from tariff.instants import ALL_TIME


class WatchedStore(Store):
    def __init__(self, location):
        self.statements = self.locked_statements = self.most_locked_statements = self.writes = 0
        self.longest_read_ms = 0
        """The longest span of a series that was read at once."""
        self.before_write = []
        """Each is called once, just before the next write takes the lock."""
        super().__init__(location)

    def _count(self, connection, statement, many, values, options):
        self.statements += 1
        if "end_of_hour_ms" in values and values["start_ms"] > ALL_TIME.start_ms:
            self.longest_read_ms = max(self.longest_read_ms, values["end_ms"] - values["start_ms"])

    @contextmanager
    def read(self):
        with super().read() as transaction:
            sa.event.listen(transaction, "before_execute", self._count)
            yield transaction

    @contextmanager
    def write(self):
        while self.before_write:
            self.before_write.pop()()
        with super().write() as transaction:
            sa.event.listen(transaction, "before_execute", self._count)
            self.writes, before = self.writes + 1, self.statements
            yield transaction
            self.locked_statements += self.statements - before
            self.most_locked_statements = max(self.most_locked_statements, self.statements - before)
