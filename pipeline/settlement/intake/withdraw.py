"""Taking a delivery out of later runs. Nothing is deleted."""

from pathlib import Path

from pipeline.errors import SettlementError
from pipeline.settlement.home import Home
from pipeline.store import files
from pipeline.store.deliveries import Deliveries, Delivery


def withdraw(home: Home, file_or_id: str, by: str | None = None) -> list[Delivery]:
    """Withdraw what is named, and give the deliveries that had not been withdrawn before."""
    deliveries = home.store.deliveries
    withdrawn = deliveries.withdrawn()
    found = [each for each in _named(deliveries, file_or_id) if each.id not in withdrawn]
    # A zip's files go together, but two versions of one file need a choice.
    if len({each.sha256 for each in found}) > len(
        {each.source if each.archive else "" for each in found}
    ) or (len({each.sha256 for each in found if each.name == file_or_id}) > 1):
        choices = ", ".join(f"{each.id} (received {each.received_at:%Y-%m-%d %H:%M} UTC)" for each in found)
        raise SettlementError(f"Several deliveries are named {file_or_id}: {choices}. Give the id of one.")
    for delivery in found:
        deliveries.withdraw(delivery, by)
    return found


def _named(deliveries: Deliveries, text: str) -> list[Delivery]:
    """The text may be an id, a file with the same bytes, or the path or name of a file or of its zip."""
    held, path = deliveries.all(), Path(text)
    delivery_id = deliveries.ledger.parse(text)
    found = (
        [each for each in held if each.id == delivery_id]
        or (deliveries.with_bytes(files.checksum(path)) if path.is_file() else [])
        or [each for each in held if each.source in (text, str(path.absolute()))]
        or [each for each in held if each.name == text]
        or [
            each
            for each in held
            if each.archive and each.source.startswith(f"{path.absolute()}/") and not path.is_dir()
        ]
        or [each for each in held if each.archive == text]
    )
    if not found:
        raise SettlementError(f"No delivery is {text}. Give the file, its name, or its id, such as D000012.")
    return found
