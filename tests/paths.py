"""Where the tests find their inputs."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
SHARED = ROOT.parent / "shared"
"""Real public data, which is not part of the repository. The few tests that read it skip without it."""
