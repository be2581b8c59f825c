"""What a stage declares. Its tables, tasks, totals, checks, explanations and docs all follow from that."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

import polars as pl

from pipeline.market import results
from pipeline.market.inputs import Inputs
from pipeline.market.periods import DAY, MARKET_OPENING, Days, billing_period_of, capacity_year_of
from pipeline.market.schema import Column, Kind, Table
from pipeline.market.tables import EXCHANGE_RATES
from pipeline.rules.formula.level import Level
from pipeline.rules.formula.named import Given, Held, Input, Quantity, beneath
from pipeline.rules.formula.terms import Condition, Named
from pipeline.rules.formula.workings import Rules, Workings
from pipeline.rules.layout.cmus import CMU_DAY
from pipeline.rules.layout.periods import PERIOD
from pipeline.rules.layout.units import UNIT_DAY

# A finder gives rows of `findings`.
Finder = Callable[[Workings], pl.DataFrame]


@dataclass(frozen=True)
class Version:
    name: str
    start: date | None  # None: a what-if, until the settings give it a date
    date_mark: str = "published"


def version_in_force(stage: str, versions: Sequence[Version]) -> Named:
    """The stage's version in each period, for a formula's lines to choose by."""

    def in_each_period(workings: Workings) -> pl.Series:
        days = workings.frame(PERIOD)["settlement_day"]
        names = {day: workings.rules.on(stage, day) for day in days.unique()}
        return days.replace_strict(names, return_dtype=pl.String)

    note = "The version of the stage's rules."
    return Given(PERIOD, "the version", in_each_period, note, codes=tuple(each.name for each in versions))


@dataclass(frozen=True)
class Reach:
    """How the figures of a day and the inputs of other days bear on each other."""

    since: Callable[[date], date]  # the first day whose figures add to this day's
    links: Callable[[date], Days]  # the days that a run of this day republishes, if their figures move
    looks_around: bool = False  # it rests on the unit's history, and on the rest of its Billing Period
    booked: bool = False  # a figure is that of a whole Billing Period, and stands on its Saturday

    def has_figures(self, day: date) -> bool:
        return not self.booked or day == billing_period_of(day).last

    def around(self, day: date) -> Days:
        """Where a change is looked for that could alter a start's warmth or its unit's profile."""
        return Days(self.since(day) - DAY * 14, billing_period_of(day).last)


def _week_so_far(day: date) -> date:
    week = billing_period_of(day)
    return week.first if day == week.last else day


OWN_DAY = Reach(lambda day: day, lambda day: Days(day, day))
ITS_WEEK = Reach(lambda day: day, billing_period_of, looks_around=True)
# A unit's last days in one week decide the warmth of its first starts in the next.
BOOKED_WEEKLY = Reach(
    _week_so_far, lambda day: Days(day, billing_period_of(day + DAY * 4).last), looks_around=True, booked=True
)
# The last hour of 30 September is in the next Capacity Year.
YEAR_SO_FAR = Reach(
    lambda day: max(capacity_year_of(day).first - DAY, MARKET_OPENING),
    lambda day: Days(day, capacity_year_of(day + DAY).last),
)


def holder_of(level: Level) -> Level:
    """The level whose rows say whose a figure is: they have its participant and currency."""
    return UNIT_DAY if level is UNIT_DAY or level.step_to(UNIT_DAY) else CMU_DAY


def resource_of(level: Level) -> str:
    return "unit_id" if holder_of(level) is UNIT_DAY else "cmu_id"


@dataclass(frozen=True)
class Field:
    """A column of a result table: a value of the formulas, or a column of a level's frame."""

    column: Column
    source: Named | Level | None = None  # None: the table's own level


def shown(
    named: Named, name: str = "", note: str = "", *, kind: Kind | None = None, extra: bool = False
) -> Field:
    return Field(
        Column(name or named.name.lower(), kind or named.kind, note or named.note, extra=extra), named
    )


class Output:
    """A result table, with a row for each row of a level that the stage is for.

    It begins with the day, the period and the resource, unless `key` gives others.
    """

    def __init__(
        self,
        name: str,
        note: str,
        level: Level,
        *columns: Named | Column | Field,
        only: Condition | None = None,
        key: Sequence[Column | Field] = (),
        time: str = "period_start",
    ) -> None:
        self.level, self.only, resource = level, only, resource_of(level)
        own = results.UNIT_ID if resource == "unit_id" else results.CMU_ID
        self.fields = [
            shown(each) if isinstance(each, Named) else Field(each) if isinstance(each, Column) else each
            for each in (*(key or (results.DAY, results.PERIOD, own)), *columns)
        ]
        self.table = Table(name, note, tuple(each.column for each in self.fields), time, resource)

    @cached_property
    def figures(self) -> dict[str, Named]:
        """The values of the formulas that the table holds, by column."""
        return {each.column.name: each.source for each in self.fields if isinstance(each.source, Named)}


@dataclass(frozen=True)
class Charge:
    """An amount that goes into the totals. It is a column of one of its stage's tables."""

    quantity: Quantity
    title: str
    cash: bool = True  # otherwise it is a cost, which no net or bill includes
    billed: Literal["weekly", "monthly"] = "weekly"
    in_euro: bool = True  # otherwise it arises in the participant's own currency
    called: str = ""
    paid_through: str = ""  # of a cost: the stage that turns it into cash

    @property
    def name(self) -> str:
        return self.called or self.quantity.name


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    title: str  # the page groups its charges under this
    note: str
    level: Level  # it is for a resource, or not, in each row of this
    outputs: Sequence[Output]
    charges: Sequence[Charge] = ()
    versions: Sequence[Version] = (Version("code", MARKET_OPENING),)
    needs: Sequence[str] = ()
    reach: Reach = OWN_DAY
    kinds: Condition | None = None  # the resources that it could be for
    provided: Condition | None = None  # what it needs before it is for one of them
    passed_over: str = ""  # the warning where that is not so, as "it has no offers"
    findings: Sequence[Finder] = ()
    gaps: Sequence[Finder] = ()  # where the usual finding, of a charge that is empty, will not do
    held_with: str = ""  # the stage under whose name it is held
    explained: Sequence[Quantity] = ()  # the trees of an explanation, where those are not its charges
    otherwise: Quantity | None = None  # explains a period in which its tables have no row
    # Which of some published days must be republished, where that is not all whose figures move.
    moved: Callable[[Inputs, Rules, Collection[date], pl.LazyFrame], set[date]] | None = None

    @property
    def held_as(self) -> str:
        return self.held_with or self.name

    @property
    def applies(self) -> tuple[Condition | None, Condition | None]:
        return self.kinds, self.provided

    def output_of(self, charge: Charge) -> tuple[Output, str]:
        """The table that has the charge, and its column."""
        return next(
            (output, column)
            for output in self.outputs
            for column, named in output.figures.items()
            if named is charge.quantity
        )

    @cached_property
    def values(self) -> list[Named]:
        """The values that the stage works out or reads, each after what it is made from."""
        tests = [named for test in self.applies if test is not None for named in test.names]
        figures = [named for output in self.outputs for named in output.figures.values()]
        return beneath(
            *tests, *figures, *self.explained, *([] if self.otherwise is None else [self.otherwise])
        )

    @cached_property
    def reads(self) -> frozenset[Table]:
        """The input tables that the stage reads."""
        levels = {self.level, holder_of(self.level), *(named.level for named in self.values)}
        behind = (table for named in self.values if isinstance(named, Given) for table in named.behind)
        held = (named.table for named in self.values if isinstance(named, Input | Held))
        return frozenset(
            (*(table for level in levels for table in level.reads), *behind, *held, EXCHANGE_RATES)
        )
