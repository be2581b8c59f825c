"""The operator's lines that a home holds. They are evidence to compare with, and no run reads them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import polars as pl

from pipeline.market.periods import Days, trading_day
from pipeline.market.tables import FIGURE, OPERATOR_LINES, UNIT_PERIODS, UNITS
from pipeline.market.validity import listed_units
from pipeline.readers.semo.statements import variable_named
from pipeline.settlement.home import Home
from pipeline.store import spellings
from pipeline.store.deliveries import Delivery

OWNERS = ["participant", "currency", "cmu_id"]
AS_FIGURE = pl.col("value").round(FIGURE.scale or 0, "half_away_from_zero").cast(FIGURE.dtype)
# Users see a figure with fewer decimals than the store keeps.
SHOWN = replace(
    OPERATOR_LINES,
    columns=tuple(replace(c, kind=FIGURE) if c.name == "value" else c for c in OPERATOR_LINES.columns),
)

# The Code writes qAA where our column, which must state its unit, is qaa_mw.
_CODE_NAMES = {name[:-3].upper(): name.upper() for name in UNIT_PERIODS.names if name.endswith("_mw")}
_resource = pl.col("resource_id")


def by_day(home: Home) -> dict[date, list[Delivery]]:
    """The deliveries that count and have lines, under each Settlement Day that they are about."""
    found = defaultdict(list)
    for delivery in home.store.deliveries.counting():
        if held := delivery.tables.get(OPERATOR_LINES.name):
            for day in (day for span in held.about for day in Days(*span)):
                found[day].append(delivery)
    return dict(sorted(found.items()))


def stored(home: Home, days: Iterable[date] | None = None, where: pl.Expr | None = None) -> pl.DataFrame:
    """The lines that stand for those days, or for all. A currency is as the file states it, or empty."""
    held = by_day(home)
    wanted = list(held) if days is None else [day for day in days if day in held]
    deliveries = {each.id: each for day in wanted for each in held[day]}
    paths = [
        home.store.deliveries.table_file(deliveries[each], OPERATOR_LINES.name) for each in sorted(deliveries)
    ]
    lines = (
        pl.scan_parquet(paths, glob=False, hive_partitioning=False)
        if paths
        else OPERATOR_LINES.empty().lazy()
    )
    lines = lines.filter(pl.col("settlement_day").is_in(wanted)).with_columns(our_names(home))
    kept = lines.filter(True if where is None else where).select(OPERATOR_LINES.names).collect()
    return latest(respelt(home, kept))


def names(home: Home) -> dict[str, str]:
    """Our name for each of the operator's that is not the same."""
    chosen = {variable_named(k): variable_named(v) for k, v in home.settings().statement.names.items()}
    return _CODE_NAMES | {theirs: _CODE_NAMES.get(ours, ours) for theirs, ours in chosen.items()}


def our_names(home: Home) -> pl.Expr:
    return pl.col("variable").replace(names(home))


def adopted(home: Home) -> list[str]:
    """The determinants that the settings also take as inputs, under our names."""
    ours = names(home)
    return [ours.get(name, name) for name in map(variable_named, home.settings().statement.adopt)]


def listed_ids(home: Home) -> list[str]:
    units = home.store.snapshot().read(UNITS)
    return pl.concat([units["unit_id"], units["cmu_id"]]).drop_nulls().unique().to_list()


def respelt(home: Home, lines: pl.DataFrame) -> pl.DataFrame:
    """The lines, with their ids as `units` spells them. An unlisted id takes one of its own spellings."""
    listed, ids = listed_ids(home), lines["resource_id"].unique().drop_nulls()
    known = spellings.alike(listed)
    unlisted = [own[0] for capitals, own in spellings.alike(ids).items() if capitals not in known]
    ours = spellings.respellings([*listed, *unlisted], ids)
    return lines.with_columns(_resource.replace(ours)) if ours else lines


def latest(lines: pl.DataFrame) -> pl.DataFrame:
    """Of the lines for one figure, the later publication wins, and otherwise the later line.

    A whole day's line and those of its periods give the same figure, so they replace each other too.
    """
    published, daily, key = pl.col("published"), pl.col("period_start").is_null(), OPERATOR_LINES.key
    if lines.select(key).hash_rows().n_unique() < lines.height:
        superseded = (published < published.max().over(key)).fill_null(False)
        lines = lines.filter(~superseded).unique(key, keep="last", maintain_order=True)
    if not lines["period_start"].has_nulls() or lines["published"].n_unique() == 1:
        return lines
    of_day, of_periods = (
        pl.when(form).then(published).max().over("settlement_day", "resource_id", "variable")
        for form in (daily, ~daily)
    )
    return lines.filter(~(published < pl.when(daily).then(of_periods).otherwise(of_day)).fill_null(False))


def by_resource(units: pl.DataFrame) -> pl.DataFrame:
    """Listed units, as a row for each `resource_id` and `trading_day`, with OWNERS."""
    both = (units.select("trading_day", *OWNERS, resource_id=name) for name in ("unit_id", "cmu_id"))
    return pl.concat(both).drop_nulls("resource_id").unique(["resource_id", "trading_day"], keep="first")


def units_for(home: Home, lines: pl.DataFrame) -> pl.DataFrame:
    """A row for each unit that is now listed, and each Trading Day that the lines touch."""
    days = lines["settlement_day"].unique().sort().to_list() or [date.today()]  # noqa: DTZ011 - any day will do
    return listed_units(home.store.snapshot().read(UNITS), Days(days[0], days[-1]).trading_days)


def with_listing(lines: pl.DataFrame, units: pl.DataFrame) -> pl.DataFrame:
    """Add each line's `trading_day`, and its resource's `own_currency`, which only a listed one has."""
    listing = by_resource(units).select("resource_id", "trading_day", own_currency="currency")
    day = pl.coalesce(trading_day(pl.col("period_start")), "settlement_day")
    return lines.with_columns(trading_day=day).join(
        listing, listing.columns[:2], "left", maintain_order="left"
    )


def table(home: Home, days: Days | None = None) -> pl.DataFrame:
    """`operator_lines` as users see it, in which every amount has its currency."""
    lines = stored(home, days)
    implied = pl.when("is_money").then(pl.col("own_currency").fill_null("EUR"))
    lines = with_listing(lines, units_for(home, lines))
    lines = lines.with_columns(AS_FIGURE, pl.col("currency").fill_null(implied))
    return lines.sort("settlement_day", "period_start", "resource_id", "variable").select(
        OPERATOR_LINES.exported
    )
