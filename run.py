#!/usr/bin/env python3
"""Run reservedesk from a checkout, with nothing installed but Python. The first run makes `.venv`.

python3 run.py demo     any reservedesk command
python3 run.py test     the tests that need only Python; --all adds servers, browsers and processes
python3 run.py lint     ruff, mypy and the import rules
python3 run.py servers  PostgreSQL and Mosquitto on loopback, to serve on
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
LEAST_PYTHON = (3, 11)
LINTERS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])


def install(extras: str) -> None:
    """Install the checkout into `.venv`, unless this `pyproject.toml` already is."""
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / "installed"
    if stamp.exists() and stamp.read_text() in (digest + extras, digest + "[dev]"):
        return
    print(f"Installing into {VENV}; this takes a minute, once.", file=sys.stderr)
    has_pip = any(PROGRAMS.glob("pip*"))
    for command in (
        *([] if has_pip else [[sys.executable, "-m", "venv", str(VENV)]]),
        [
            str(PROGRAMS / "python"),
            "-m",
            "pip",
            "install",
            "--quiet",
            "--disable-pip-version-check",
            "-e",
            f".{extras}",
        ],
    ):
        if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
            sys.exit(f"This failed: {' '.join(command)}")
    stamp.write_text(digest + extras)


def main(arguments: list[str]) -> int:
    if sys.version_info < LEAST_PYTHON:
        sys.exit(f"reservedesk needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    job = arguments[0] if arguments else ""
    install("[dev]" if job in ("test", "lint", "servers") else "")
    if job == "test":
        return subprocess.call(
            [str(PROGRAMS / "python"), "-m", "pytest", "-nauto", "--dist=worksteal", *arguments[1:]], cwd=ROOT
        )
    if job == "lint":
        return max(subprocess.call([str(PROGRAMS / name), *options], cwd=ROOT) for name, *options in LINTERS)
    command = [str(PROGRAMS / "reservedesk"), *arguments]
    if job == "servers":
        os.environ["PYTHONPATH"] = str(ROOT)
        command = [str(PROGRAMS / "python"), "-m", "tests.servers", *arguments[1:]]
    if os.name != "nt":
        os.execv(command[0], command)  # So that Ctrl-C and SIGTERM reach the service itself.
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
