"""What a reader has to tell about a file, beside its rows."""

from dataclasses import dataclass, field, fields


@dataclass(frozen=True)
class Source:
    """A column of the file, and what it was read as."""

    sheet: str | None
    header: str
    table: str
    column: str
    unit: str | None = None  # the unit that its numbers were taken to be in
    zone: str | None = None  # the zone of those of its times that have no offset


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)  # what may be wrong
    notes: list[str] = field(default_factory=list)  # how a shape was read
    unknown: list[str] = field(default_factory=list)  # the headers that were ignored
    sources: list[Source] = field(default_factory=list)
    reports: list[str] = field(default_factory=list)  # SEMO's reports, by id

    def add(self, other: "Remarks") -> None:
        """Each remark is kept once, in the order in which it was first made."""
        for name in (each.name for each in fields(Remarks)):
            setattr(self, name, list(dict.fromkeys(getattr(self, name) + getattr(other, name))))
