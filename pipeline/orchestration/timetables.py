"""When the scheduler starts the daily settlement and the timetabled reruns."""

from datetime import date, datetime, time
from typing import TYPE_CHECKING, Any, Self

import pendulum
from airflow.timetables.base import DagRunInfo, DataInterval, TimeRestriction, Timetable

from pipeline.market.calendar import Override, SettlementCalendar
from pipeline.market.periods import DAY, IRISH_TIME, MARKET_OPENING, Days, settlement_day_of
from pipeline.market.run_types import RERUNS

if TYPE_CHECKING:
    from airflow.models.dagrun import DagRun

REPORTS_ARE_OUT = time(17, 30)
RERUNS_START = time(7, 0)


class _OneRunPerDate(Timetable):
    """A run's logical date falls on the date that it stands for, so no two runs share one.

    Every run missed since the last one is made up. `catchup` says where the very first run is: at the
    DAG's start date, as in a backfill, or else on `since`, the date when this Airflow was set up.
    """

    def __init__(self, since: date) -> None:
        self.since = since

    def run_for(self, day: date) -> DagRunInfo:
        """The first run that stands for this date or a later one."""
        raise NotImplementedError

    def first_run(self) -> DagRunInfo:
        raise NotImplementedError

    def run_info_from_dag_run(self, *, dag_run: "DagRun") -> DagRunInfo:
        """Where a person's run has taken a scheduled run's logical date, the scheduler goes on from it.

        Its data interval may be an earlier day's, which would lead back to the taken date for ever.
        """
        return DagRunInfo.exact(pendulum.instance(dag_run.logical_date or dag_run.run_after))

    def next_dagrun_info(
        self, *, last_automated_data_interval: DataInterval | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        floors = [MARKET_OPENING]
        if restriction.earliest:
            floors.append(settlement_day_of(restriction.earliest))
        if last_automated_data_interval:
            floors.append(settlement_day_of(last_automated_data_interval.start) + DAY)
        if not restriction.catchup:
            # Also after a backfill of old days, which Airflow counts as the last run.
            floors.append(_date_of(self.first_run()))
        run = self.run_for(max(floors))
        return None if restriction.latest and _date_of(run) > settlement_day_of(restriction.latest) else run


class DailyTimetable(_OneRunPerDate):
    """A run's data interval is its Settlement Day."""

    description = "Settles each day at 17:30 Irish time on the next, when SEMO's reports are out"

    @property
    def summary(self) -> str:
        return "Daily at 17:30 Irish time"

    def run_for(self, day: date) -> DagRunInfo:
        interval = DataInterval(_irish(day), _irish(day + DAY))
        return DagRunInfo(run_after=_irish(day + DAY, REPORTS_ARE_OUT), data_interval=interval)

    def first_run(self) -> DagRunInfo:
        return self.run_for(self.since - DAY)

    def infer_manual_data_interval(self, *, run_after: pendulum.DateTime) -> DataInterval:
        day = day_to_settle(run_after, pendulum.now())
        return DataInterval(_irish(day), _irish(day + DAY))

    def serialize(self) -> dict[str, Any]:
        return {"since": str(self.since)}

    @classmethod
    def deserialize(cls, data: dict[str, Any]) -> Self:
        return cls(date.fromisoformat(data["since"]))


class SettlementCalendarTimetable(_OneRunPerDate):
    """A run on each date when reruns are due, for all of them. It carries its calendar to the scheduler."""

    description = "At 07:00 Irish time on each date when an initial, m4 or m13 run is due"

    def __init__(self, since: date, calendar: SettlementCalendar) -> None:
        super().__init__(since)
        self.calendar = calendar

    @property
    def summary(self) -> str:
        """The UI's Schedule. It is worked out anew whenever the DAG is parsed."""
        now = pendulum.now()
        on = _date_of(self.run_for(max(self.since, settlement_day_of(now))))
        if _irish(on, RERUNS_START) <= now:
            on = self.calendar.next_rerun_date(on)
        runs = (f"{run} for {days}" for run, days in self.calendar.due(on) if run in RERUNS)
        return f"Next on {on}: {'; '.join(runs)}"

    def run_for(self, day: date) -> DagRunInfo:
        return DagRunInfo.exact(_irish(self.calendar.next_rerun_date(day - DAY), RERUNS_START))

    def first_run(self) -> DagRunInfo:
        return self.run_for(self.since)

    def infer_manual_data_interval(self, *, run_after: pendulum.DateTime) -> DataInterval:
        return DataInterval.exact(run_after)

    def serialize(self) -> dict[str, Any]:
        return {
            "since": str(self.since),
            "extra_holidays": sorted(map(str, self.calendar.extra_holidays)),
            "overrides": [
                [row.event, str(row.days.first), str(row.days.last), str(row.on)]
                for row in self.calendar.overrides
            ],
        }

    @classmethod
    def deserialize(cls, data: dict[str, Any]) -> Self:
        day = date.fromisoformat
        overrides = (
            Override(event, Days(day(first), day(last)), day(on))
            for event, first, last, on in data["overrides"]
        )
        return cls(day(data["since"]), SettlementCalendar(map(day, data["extra_holidays"]), overrides))


def day_to_settle(logical_date: datetime | None, now: datetime) -> date:
    """The day that a daily run stands for. The UI's default logical date is now, which names no day."""
    today = settlement_day_of(now)
    if logical_date and settlement_day_of(logical_date) < today:
        return settlement_day_of(logical_date)
    return today - DAY * (1 if now >= _irish(today, REPORTS_ARE_OUT) else 2)


def _irish(day: date, at: time = time()) -> pendulum.DateTime:
    return pendulum.instance(datetime.combine(day, at), tz=IRISH_TIME).in_timezone("UTC")


def _date_of(run: DagRunInfo) -> date:
    return settlement_day_of(run.logical_date or run.run_after)
