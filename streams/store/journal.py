"""What a journal entry holds: steps and, if they came from Kafka, how far their writer had read."""

from msgspec import Struct, json

from engine.monitor.steps import Step


class Progress(Struct, omit_defaults=True):
    """Partitions are named `topic:partition`."""

    read: dict[str, int]
    """The writer's partitions, and the offset that each has now reached."""
    time: float
    """The event time that they have been read up to."""
    unread: dict[str, int] = {}
    """Other workers' partitions that still had records to read, and where each ended."""

    def after(self, steps: list[Step]) -> "Progress":
        return Progress(self.read, max([self.time, *(step.time for step in steps)]), self.unread)


class Entry(Struct):
    steps: list[Step]
    progress: Progress | None = None

    @classmethod
    def decode(cls, raw: bytes) -> "Entry":
        entry = _DECODER.decode(raw)
        return entry if isinstance(entry, Entry) else cls(entry)

    def encode(self) -> bytes:
        return json.encode(self if self.progress else self.steps)


_DECODER: json.Decoder[list[Step] | Entry] = json.Decoder(list[Step] | Entry)
