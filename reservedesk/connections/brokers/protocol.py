"""What a node needs of either kind of broker."""

from typing import Protocol


class Broker(Protocol):
    """The way to suppliers' MQTT clients: `EmbeddedBroker` or `SharedBroker`."""

    @property
    def failure(self) -> str | None:
        """Why nothing that we publish can reach a supplier now."""

    @property
    def breaks(self) -> int:
        """How many times a connection to the broker has ended."""

    def publish(self, supplier: str, leaf: str, payload: bytes) -> bool:
        """Send a message to the supplier's subscribers, without waiting. Return whether it could be sent."""

    def is_heard_by(self, supplier: str) -> bool:
        """Say whether setpoints that are published for a supplier now would leave this node."""

    def flush(self) -> None:
        """Put what has been published on the wire now, without waiting for the loop's next turn."""
