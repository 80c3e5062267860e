"""Save a result to a file that a user named: whole, for its owner alone, and over no other file unless asked."""

import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from tariff.errors import refuse

OWNER_ONLY = 0o600


@dataclass(frozen=True)
class Destination:
    """A file that a command's `option` names, and whether it may `replace` one that is there."""

    option: str
    path: Path
    replace: bool = False

    def check(self, suffix: str, inputs: Iterable[Path] = ()) -> None:
        """Refuse a path that would lose a file. One of the command's own `inputs` is never replaced, by any name."""
        path = self.path
        if path.suffix.lower() != suffix or not path.parent.is_dir() or path.is_dir():
            raise refuse(self.option, f"name a file that ends in {suffix}, in a folder that exists")
        if path.exists() and any(file.exists() and file.samefile(path) for file in inputs):
            raise refuse(self.option, f"{path} is one of this command's own inputs; name another file")
        if not self.replace and (path.exists() or path.is_symlink()):
            raise refuse(self.option, f"{path} already exists; name a new file, or add --replace")

    def save(self, content: bytes) -> None:
        """If this fails, as on a full disk, the file that was there stays as it was."""
        try:
            with tempfile.TemporaryDirectory(prefix=".saving-", dir=self.path.parent) as scratch:
                draft = Path(scratch, self.path.name)
                draft.touch(OWNER_ONLY)
                draft.write_bytes(content)
                draft.replace(self.path)
        except OSError as error:
            raise OSError(f"{self.path} was not written: {error.strerror}") from None


def sync_folder(folder: Path) -> None:
    """A new name is not on disk until its folder is. Windows cannot open a folder."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
