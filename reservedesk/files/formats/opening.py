"""Open a file into pages. Its first bytes say what kind it is, since a name such as `.xls` is often put on text."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from pebble import ProcessPool

from reservedesk.files.formats import limits, parquet, workbooks
from reservedesk.files.formats.delimited import TextPage
from reservedesk.files.formats.pages import Page
from reservedesk.files.formats.streams import opened
from reservedesk.processes import child_process
from tariff.errors import refuse

_MARKUP = (b"<!doctype", b"<html", b"<?xml", b"<table")


class FileOpener(ExitStack):
    """Opens files within a `with` block. With `isolate`, each Parquet file is first tried in a child process.

    The child starts with the first such file and serves the rest, as it takes longer to start than most take to read.
    """

    def __init__(self, progress: Callable[[str], None], *, isolate: bool) -> None:
        super().__init__()
        self._progress, self._isolate = progress, isolate

    @cached_property
    def _child(self) -> ProcessPool:
        return self.enter_context(child_process())

    def pages(self, path: Path, name: str) -> Sequence[Page]:
        with opened(path, name) as stream:
            start = stream.read(512)
        with opened(path, name) as stream:
            if start.startswith((workbooks.ZIP, workbooks.XLS)):
                return workbooks.sheets(stream.whole(limits.WORKBOOK_BYTES), name)
            if start.startswith(parquet.PARQUET):
                source = stream.whole(limits.WORKBOOK_BYTES) if stream.is_packed else path
                if self._isolate:
                    parquet.try_in_child(source, name, stream.size, self._child)
                return [parquet.ParquetPage(source, name, stream.size)]
        if start.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith(_MARKUP):
            raise refuse(name, "this is a web page or XML, not a table; open it in a spreadsheet, and save it as CSV")
        return [TextPage(path, name, self._progress)]
