"""How each formula fares against a statement's lines, under the version in force and under the others."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
import polars as pl

from pipeline.analysis.audit.formulas import formulas
from pipeline.analysis.audit.given import AT, Figures
from pipeline.analysis.audit.sheet import Sheet
from pipeline.analysis.reconcile.variables import SCALE
from pipeline.market import exact
from pipeline.market.schema import FACTOR, FLAG, MONEY, PRICE
from pipeline.market.tables import EXCHANGE_RATES
from pipeline.rules import stages
from pipeline.rules.determinants import PIMB
from pipeline.rules.formula.named import Quantity, beneath
from pipeline.rules.formula.workings import Workings
from pipeline.settlement.home import Home
from pipeline.settlement.running import engine

_THOUSANDTH = 10 ** (SCALE - 3)
_ALLOWED = {MONEY: 10 * _THOUSANDTH, PRICE: 10 * _THOUSANDTH, FACTOR: _THOUSANDTH, FLAG: _THOUSANDTH}
_ALLOWED_OF_A_QUANTITY = 2 * _THOUSANDTH


@dataclass
class Tally:
    """How one formula has fared so far. The days come in order."""

    checked: int = 0
    agreed: int = 0
    unlisted: int = 0  # amounts that differ, and were taken to be in euro for want of a listing
    largest: int | None = None
    first: tuple[str | None, datetime | None] = (None, None)
    unchecked: int = 0
    needs: dict[str, None] = field(default_factory=dict)
    rivals: dict[str, "_Rival"] = field(default_factory=dict)

    @property
    def better_version(self) -> str | None:
        better = (name for name, rival in self.rivals.items() if rival.agreed > self.agreed)
        return max(better, key=lambda name: self.rivals[name].agreed, default=None)


@dataclass
class _Rival:
    """How the formula fares under another version.

    That may also check lines for which ours wants a figure that the operator does not work out, as where
    FNDDS is retired. Those count only if all of them agree, and not merely by being 0.
    """

    on_checked: int = 0
    on_others: int = 0
    is_telling: bool = False
    is_refuted: bool = False

    @property
    def agreed(self) -> int:
        return self.on_checked + (self.on_others if self.is_telling and not self.is_refuted else 0)


def of_use() -> pl.Expr:
    """Which stored lines an audit could use. It spares reading the rest."""
    terms = {named.name.upper() for named in beneath(*formulas().values())}
    return pl.col("variable").is_in([*formulas(), *terms])


def tallied(home: Home, lines: pl.DataFrame, *, rivals: bool) -> dict[str, Tally]:
    tallies = {name: Tally() for name in formulas()}
    for days in engine.split(lines["settlement_day"].unique()):
        figures = Figures(home, lines.filter(days.holds(pl.col("settlement_day")), of_use()), days)
        for name, quantity in formulas().items():
            if (rows := figures.stating(name, quantity)).height:
                _add(tallies[name], quantity, rows, figures, rivals)
    return tallies


def _add(tally: Tally, quantity: Quantity, rows: pl.DataFrame, figures: Figures, rivals: bool) -> None:
    compared, needs = _compared(quantity, rows, figures, figures.workings)
    checked, differing = compared["agrees"].is_not_null(), compared.filter(agrees=False)
    tally.checked += int(checked.sum())
    tally.agreed += int(compared["agrees"].sum())
    tally.unchecked += int(compared["lacks"].sum())
    tally.needs |= dict.fromkeys(needs)
    tally.unlisted += differing["kind"].null_count() if quantity.kind is MONEY else 0
    if checked.any():
        tally.largest = max(tally.largest or 0, compared.select(pl.max("difference")).item())
    if differing.height and tally.first[1] is None:
        resource, period = differing.select(AT).row(0)
        tally.first = (resource or None, period)
    for name, workings in _rivals(quantity, figures) if rivals else ():
        rival = tally.rivals.setdefault(name, _Rival())
        under, _ = _compared(quantity, rows, figures, workings)
        others = under.filter(~checked & ~compared["lacks_input"]).drop_nulls("agrees")
        rival.on_checked += int(under["agrees"].filter(checked).sum())
        rival.on_others += others.height
        rival.is_telling |= (others["value"] != 0).any()
        rival.is_refuted |= not others["agrees"].all()


def _rivals(quantity: Quantity, figures: Figures) -> Iterator[tuple[str, Workings]]:
    """The workings under each version of the stages that the formula could turn on.

    Of two that fit alike, the first is named. So dated versions come first, and the latest of them.
    """
    choices = {named.codes for named in beneath(quantity)}
    for stage in stages.STAGES.values():
        if tuple(version.name for version in stage.versions) in choices:
            for name in (
                each.name for each in sorted(stage.versions, key=lambda v: v.start or date.min, reverse=True)
            ):
                yield f"{stage.name}={name}", figures.workings.under(figures.rules.always(stage.name, name))


def _compared(
    quantity: Quantity, rows: pl.DataFrame, figures: Figures, workings: Workings
) -> tuple[pl.DataFrame, list[str]]:
    """The rows with their `difference`, and whether each `agrees` or `lacks` a term; and what they lack."""
    ours = Sheet(rows, figures, workings).worked(quantity, every_term=True)
    own_currency = any(
        not each.in_euro and each.quantity is quantity for _, each in stages.charges().values()
    )
    arises = rows["currency"].fill_null(rows["stated"]) if own_currency else pl.lit("EUR")
    # A figure that is too large to be a line's cannot agree with one.
    limit = 10 ** (17 - SCALE + quantity.scale)
    rows = rows.with_columns(ours=np.clip(ours.values, -limit, limit).astype(np.int64), arises=arises)
    figure, rate = pl.col("ours").cast(pl.Int128) * 10 ** (SCALE - quantity.scale), pl.col("gbp_per_eur")
    allowed = pl.lit(_ALLOWED.get(quantity.kind, _ALLOWED_OF_A_QUANTITY))
    if quantity.kind in (MONEY, PRICE):
        figure = (
            pl.when((pl.col("stated") == pl.col("arises")) | (pl.col("ours") == 0))
            .then(figure)
            .when(stated="GBP")
            .then(exact.divide(figure * rate, 10**SCALE))
            .otherwise(exact.divide(figure * 10**SCALE, rate))
        )
        ours.lack(EXCHANGE_RATES.name, rows.select(figure.is_null()).to_series().to_numpy() & ours.known)
    if quantity.kind is MONEY:
        allowed += pl.lit(figures.of(PIMB, rows)["value"].abs().fill_null(0) // 1_000)
    difference = pl.when(pl.lit(ours.known)).then((pl.col("value") - figure).abs())
    rows = rows.with_columns(
        difference=difference,
        agrees=difference <= allowed,
        lacks=ours.lacks(ours.lacking),
        lacks_input=ours.lacks(ours.lacking.keys() - formulas().keys()),
    )
    return rows, [what for what, lacking in ours.lacking.items() if lacking.any()]
