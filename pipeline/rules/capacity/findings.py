"""What the capacity stages have to say: the gaps that block a day, and the warnings."""

from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from pipeline.market import exact
from pipeline.market.findings import Severity, found, periods
from pipeline.market.periods import TIME_FORMAT, Days, settlement_day_begins
from pipeline.rules.capacity.charge import CDIFFCNP, CDIFFCNP1, CDIFFCNPA, CDIFFCTOT
from pipeline.rules.capacity.determinants import (
    PIMB,
    PSTR,
    REGISTERED,
    UNREGISTERED,
    supplied_fsqc,
    supplied_qcob,
)
from pipeline.rules.capacity.fndds import DEEMED_FOR_WANT_OF_INPUT, FNDDS, FNDDS_NEEDS, submitted
from pipeline.rules.capacity.levels import CMU, DEMAND_SIDE, FNDDS_VERSION, GENERATOR, PERIOD
from pipeline.rules.capacity.tracking import CDIFFCDA, CDIFFCWD, NOT_LOADED
from pipeline.rules.formula.conditions import Compare, Known, Unknown
from pipeline.rules.formula.lacking import Lack, lacking
from pipeline.rules.formula.named import Held, Input
from pipeline.rules.formula.terms import Named
from pipeline.rules.formula.workings import Workings
from pipeline.rules.versions import RuleDates

_RETIREMENT_EXPECTED = date(2020, 10, 1)
_PRICED = Known(PIMB, PSTR)
_CMU = pl.first("cmu_id")


def of_fndds(workings: Workings, rule_dates: RuleDates) -> Iterator[pl.DataFrame]:
    deemed = (workings.lines(FNDDS) == FNDDS.lines.index(DEEMED_FOR_WANT_OF_INPUT)).arg_true()
    deemed = workings.where(CMU, _PRICED, rows=deemed)
    yield _gaps(
        workings, FNDDS_NEEDS, deemed, "warning", "fndds_deemed_zero", "FNDDS of {} is deemed to be 0."
    )

    rows = workings.where(CMU, DEMAND_SIDE, FNDDS_VERSION.among("mod_16_19"), Known(submitted, FNDDS))
    both = _at(workings, rows).with_columns(
        theirs=workings.values(submitted, CMU, rows), ours=workings.values(FNDDS, CMU, rows)
    )
    message = pl.format(
        "The submitted FNDDS of {} differs from the calculated one in {}: first {} against {}. "
        "Under mod_16_19 the calculated one is used.",
        _CMU,
        periods(),
        *(exact.unscaled(pl.first(side), FNDDS.scale) for side in ("theirs", "ours")),
    )
    yield found(
        both.filter(pl.col("theirs") != pl.col("ours")), "warning", "fndds_differs", "cmu_id", message
    )

    if "retired" not in rule_dates.dates["fndds"]:
        days = _at(workings, workings.where(CMU, DEMAND_SIDE)).select(pl.col("settlement_day").unique())
        yield found(
            days.filter(pl.col("settlement_day") >= _RETIREMENT_EXPECTED),
            "warning",
            "fndds_may_be_retired",
            None,
            "The Code may since have retired FNDDS. If it has, give the date as `retired` under "
            "[rules.fndds] in semsettle.toml (the setting rules.fndds.retired).",
        )


def of_prices(workings: Workings) -> Iterator[pl.DataFrame]:
    with_cmus = pl.col("settlement_day").is_in(workings.frames[CMU]["settlement_day"].unique().implode())
    for price, check, message in (
        (
            PIMB,
            "missing_price",
            "prices.pimb is missing for {}. Supply it, or all six pricing_periods of each.",
        ),
        (
            PSTR,
            "missing_strike_price",
            "strike_prices.pstr is missing for {}. Supply the day's strike price.",
        ),
    ):
        rows = workings.frames[PERIOD].filter(workings.values(price).is_null(), with_cmus)
        yield found(rows, "critical", check, None, pl.format(message, periods()))


def of_charges(workings: Workings) -> Iterator[pl.DataFrame]:
    # A missing price has its own finding. It hides no other gap, as nobody can tell what it would need.
    empty = workings.where(CMU, Unknown(CDIFFCTOT, CDIFFCNPA), _PRICED)
    charges = (CDIFFCDA, CDIFFCWD, CDIFFCNP)
    yield _gaps(workings, charges, empty, "critical", "missing_input", "A charge of {} cannot be worked out.")

    charged = workings.where(CMU, Compare(CDIFFCNP1 + CDIFFCDA + CDIFFCWD, "<", 0))
    rows = workings.where(CMU, Unknown(supplied_fsqc), Unknown(supplied_qcob), rows=charged)
    message = pl.format(
        "prices.fsqc is missing for {}, so {} is charged on its full obligation.", periods(), _CMU
    )
    yield found(_at(workings, rows), "warning", "fsqc_defaulted", "cmu_id", message)

    rows = workings.where(CMU, Compare(CDIFFCNP1, "<", 0), UNREGISTERED, rows=charged)
    message = pl.format(
        "{} is charged with no stop-loss limits: it has no capacity_register entry in this Capacity Year.",
        _CMU,
    )
    yield found(_at(workings, rows), "warning", "no_stop_loss_limits", "cmu_id", message)

    rows = workings.where(CMU, GENERATOR, NOT_LOADED)
    message = pl.format(
        "The day-ahead and within-day charges (CDIFFCDA, CDIFFCWD) of {} were not assessed for {}: the "
        "trades of one of its units are not loaded.",
        _CMU,
        periods(),
    )
    yield found(_at(workings, rows), "warning", "trades_not_loaded", "cmu_id", message)


def of_balances(workings: Workings, standing: pl.DataFrame, unpriced: pl.Series) -> Iterator[pl.DataFrame]:
    """`standing` has what each CMU row's balances rest on."""
    day_start = settlement_day_begins(pl.col("settlement_day"))
    earlier = standing.drop_nulls("first_unknown").filter(pl.col("first_unknown") < day_start)
    message = pl.format(
        "An earlier charge of {} cannot be worked out and counts as 0, first in {}. The stop-loss limits may "
        "bind sooner than shown. Supply that period's inputs, or opening_balances.",
        _CMU,
        pl.min("first_unknown").dt.strftime(TIME_FORMAT),
    )
    yield found(earlier, "warning", "earlier_charge_unknown", "cmu_id", message)

    gaps = pl.lit(unpriced)
    charged = standing[workings.where(CMU, Compare(CDIFFCNP1, "<", 0), Known(REGISTERED))].with_columns(
        gaps=gaps.search_sorted(day_start).cast(pl.Int64) - gaps.search_sorted(pl.col("since"))
    )
    message = pl.format(
        "{} earlier periods of the Capacity Year have no PIMB or PSTR. Any charge in them counts as 0, so "
        "the stop-loss limits may bind earlier than shown. Supply those days, or opening_balances.",
        pl.max("gaps"),
    )
    yield found(charged.filter(pl.col("gaps") > 0), "warning", "earlier_prices_missing", None, message)


def of_autoproducers(units: pl.DataFrame, days: Days) -> pl.DataFrame:
    listed = units.filter(pl.col("kind") == "autoproducer", days.holds(pl.col("trading_day")))
    message = pl.format("{} is a CMU of autoproducers, which is not settled: we lack its formula.", _CMU)
    return found(
        listed.rename({"trading_day": "settlement_day"}), "warning", "autoproducer", "cmu_id", message
    )


def _at(workings: Workings, rows: pl.Series) -> pl.DataFrame:
    return workings.frames[CMU].select("settlement_day", "period_start", "cmu_id")[rows]


def _gaps(
    workings: Workings, wanted: Iterable[Named], rows: pl.Series, severity: Severity, check: str, opening: str
) -> pl.DataFrame:
    """A finding for each day and CMU among the rows, naming every input that the wanted values lack."""
    lacks = [_described(workings, lack) for named in wanted for lack in lacking(workings, named, rows)]
    roots = pl.DataFrame({"root": rows}).with_columns(_at(workings, rows))
    described = pl.concat([pl.DataFrame(schema={"root": pl.UInt32, "what": pl.String}), *lacks])
    sentences = (
        roots.join(described, "root", "left")
        .with_columns(pl.col("what").fill_null("An input is far too large to be right"))
        .group_by("settlement_day", "cmu_id", "what")
        .agg(sentence=pl.format("{} for {}.", pl.first("what"), periods()))
    )
    message = pl.format(opening + " {}", _CMU, pl.col("sentence").sort().str.join(" "))
    return found(sentences, severity, check, "cmu_id", message)


def _described(workings: Workings, lack: Lack) -> pl.DataFrame:
    named, frame = lack.named, workings.frames[lack.named.level]
    if not isinstance(named, Input | Held):
        raise TypeError(f"{named.name} is no input, and cannot be missing")
    rows = frame[lack.rows["row"]].with_columns(lack.rows["root"])
    owner = pl.format(" of {}", named.table.resource) if named.table.resource else pl.lit("")
    name = named.column if isinstance(named, Input) else f"{named.name} ({named.note})"
    other = lack.instead if lack.instead is not named else None
    state = pl.when(pl.col(named.column).is_null()).then(pl.lit("missing")).otherwise(pl.lit("out of range"))
    instead = f" (or else {other.column})" if other else ""
    return rows.select("root", what=pl.format("{}{}{} is {}", pl.lit(name), owner, pl.lit(instead), state))
