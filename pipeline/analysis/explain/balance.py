"""What a CMU's stop-loss balances are made of: where they began, and the charges since."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime
from functools import cache, cached_property
from operator import itemgetter

from pipeline.analysis.explain.tree import Node
from pipeline.analysis.origins import DERIVED, MISSING, Origins
from pipeline.analysis.rows import Row, by, money
from pipeline.market.periods import stamp
from pipeline.market.tables import OPENING_BALANCES
from pipeline.rules.capacity import balances
from pipeline.rules.formula.workings import Workings
from pipeline.store.snapshot import Snapshot

_LATEST = 8  # the charges that are listed one by one
_BEGINNINGS = {"year": "Capacity Year", "billing_period": "Billing Period"}


class Balances:
    def __init__(self, snapshot: Snapshot, workings: Workings) -> None:
        self._snapshot, self._workings = snapshot, workings
        self._after = cache(self._after_moves)
        self._charge = cache(self._one_charge)

    def behind(self, column: str, cmu: str, period: datetime) -> tuple[Node, ...]:
        """What makes up a CMU's balance before a period. `column` is a or b."""
        return self._after(column, cmu, bisect_right(self._moves[cmu], period, key=itemgetter("time")))

    @cached_property
    def _moves(self) -> dict[str, Sequence[Row]]:
        return by(self._workings.once(balances.movements), "cmu_id")

    def _after_moves(self, column: str, cmu: str, count: int) -> tuple[Node, ...]:
        moves = self._moves[cmu]
        passing = ("charge", "billing_period") if column == "a" else ("charge",)
        first = next(at for at in reversed(range(count)) if moves[at]["what"] not in passing)
        charges = [at for at in range(first, count) if moves[at]["what"] == "charge"]
        nodes = [self._beginning(moves[first], column)]
        if len(charges) > _LATEST + 1:
            earlier, charges = [moves[at] for at in charges[:-_LATEST]], charges[-_LATEST:]
            unknown = sum(move["cdiffcnp1"] is None for move in earlier)
            nodes.append(
                Node(
                    f"{len(earlier)} charges from {stamp(earlier[0]['period_start'])} "
                    f"to {stamp(earlier[-1]['period_start'])}",
                    money(earlier[-1][column] - moves[first][column]),
                    origin=DERIVED,
                    note=f"{unknown} of them cannot be worked out, and count as 0." if unknown else "",
                )
            )
        return (*nodes, *(self._charge(cmu, at) for at in charges))

    def _beginning(self, move: Row, column: str) -> Node:
        if move["what"] in _BEGINNINGS:
            name = f"the balance when the {_BEGINNINGS[move['what']]} began, at {stamp(move['time'])}"
            return Node(name, money(move[column]), origin=DERIVED)
        origin = self._openings.of(f"cdiffcnp{column}", move["cmu_id"], move["settlement_day"])
        name = f"the opening cdiffcnp{column} of {move['settlement_day']}"
        return Node(name, money(move[column]), origin=origin or MISSING)

    def _one_charge(self, cmu: str, at: int) -> Node:
        move = self._moves[cmu][at]
        note = "It cannot be worked out, and counts as 0." if move["cdiffcnp1"] is None else ""
        return Node(
            f"CDIFFCNP at {stamp(move['period_start'])}", money(move["cdiffcnp"]), origin=DERIVED, note=note
        )

    @cached_property
    def _openings(self) -> Origins:
        return Origins(self._snapshot, OPENING_BALANCES)
