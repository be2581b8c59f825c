"""SEMO's reports: which ones a header holds, and the rows that they give."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import polars as pl

from pipeline.market import tables
from pipeline.market.periods import PERIOD
from pipeline.market.schema import FACTOR, INSTANT, PRICING_START, TEXT, Column, Kind, Table
from pipeline.readers.containers.grid import Header, plain
from pipeline.readers.refusal import Refusal, Unused
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.shapes.layouts import finished


@dataclass(frozen=True)
class Report:
    id: str
    datasets: tuple[str, ...]  # its names in XML and JSON, where they are known
    table: Table
    fields: dict[str, str]  # the field that fills each column
    marks: tuple[str, ...]  # a row is this report's if it fills any of these
    others: tuple[str, ...] = ()  # its further fields
    extra: dict[str, Kind] = field(default_factory=dict)  # further fields that it cannot be read without
    special: Callable[["Report", Cells], pl.DataFrame] | None = None

    @property
    def needed(self) -> list[str]:
        return [*self.fields.values(), *self.extra]

    @property
    def numbers(self) -> dict[str, Kind]:
        kinds = {name: self.table[column].kind for column, name in self.fields.items()} | self.extra
        return {name: kind for name, kind in kinds.items() if kind.scale is not None}

    def columns(self, cells: Cells) -> pl.DataFrame:
        return cells.rows([cells.read(self.table[column], name) for column, name in self.fields.items()])


def _five_minute_prices(report: Report, cells: Cells) -> pl.DataFrame:
    cells = cells.where(cells.filled("ImbalancePrice", "MarketBackupPrice"))
    price = replace(report.table["price"], optional=True)
    prices = cells.read(price, "ImbalancePrice").fill_null(cells.read(price, "MarketBackupPrice"))
    starts = cells.read(report.table["start_time"], "StartTime")
    if not any(name in cells.header for name in _BM_025_ONLY):
        # With columns removed, BM-095 looks the same, and its prices would pass for five minutes'.
        ends = cells.read(Column("end", INSTANT, "", optional=True), "EndTime")
        cells.forbid(
            ends - starts > PERIOD / 2,
            "EndTime",
            "does not end a five-minute price of BM-025. If this is BM-095, the header lacks ImbalanceCost",
        )
    return cells.rows([starts, prices])


def _sterling_per_euro(report: Report, cells: Cells) -> pl.DataFrame:
    source, target = (cells.read(Column(name, TEXT, ""), name).str.to_uppercase() for name in report.extra)
    return report.columns(cells.where(source.is_in(["E", "EUR"]) & target.is_in(["P", "GBP"])))


def _complex_periods(report: Report, cells: Cells) -> pl.DataFrame:
    flag, tag = (cells.read(Column(name, FACTOR, "", optional=True), name) for name in report.extra)
    cells = cells.where(((flag == 0) | (tag < 1)).fill_null(False))
    start = cells.read(Column("period_start", PRICING_START, ""), "StartTime").dt.truncate(PERIOD)
    rows = cells.rows([cells.read(report.table["unit_id"], "ResourceName"), start])
    return rows.with_columns(cod=pl.lit("complex"))


def _instructions(report: Report, cells: Cells) -> pl.DataFrame:
    """One row that needs no target, such as a TRIP, must not cost the whole report."""
    columns = {name: replace(report.table[c], optional=c == "target_mw") for c, name in report.fields.items()}
    rows = finished(report.table, cells.rows([cells.read(column, name) for name, column in columns.items()]))
    aimless = rows["target_mw"].is_null() & rows["code"].is_in(["SYNC", "MWOF"])
    cells.forbid(aimless, report.fields["target_mw"], "is empty, and a SYNC or MWOF needs it")
    return rows


def _segments(report: Report, cells: Cells) -> pl.DataFrame:
    """A segment of no length holds no energy, and would take the key of the one that follows it."""
    return report.columns(cells).filter(pl.col("start_time") != pl.col("end_time"))


def _per_unit(report_id: str, datasets: tuple[str, ...], column: str, name: str, *others: str) -> Report:
    fields = {"unit_id": "ResourceName", "period_start": "StartTime", column: name}
    return Report(report_id, datasets, tables.UNIT_PERIODS, fields, (name,), others)


_BM_025_ONLY = (
    *("MarketBackupPrice", "DefaultPriceUsage", "ASPPriceUsage", "TotalUnitAvailability", "PMEA", "QPAR"),
    *("DemandControlVolume", "AdministeredScarcityPrice", "ShortTermReserveQuantity"),
    "OperatingReserveRequirement",
)
BM_025 = Report(
    "BM-025",
    ("PUB_5MinImbalPrc",),
    tables.PRICING_PERIODS,
    {"start_time": "StartTime", "price": "ImbalancePrice"},
    ("ImbalancePrice", "MarketBackupPrice"),
    (*_BM_025_ONLY, "NetImbalanceVolume"),
    special=_five_minute_prices,
)
BM_095 = Report(
    "BM-095",
    ("PUB_30MinImbalCost",),
    tables.PRICES,
    {"period_start": "StartTime", "pimb": "ImbalancePrice"},
    ("ImbalancePrice",),
    ("ImbalanceVolume",),
    {"ImbalanceCost": TEXT},
)
BM_027 = Report(
    "BM-027",
    ("PUB_5MinImbalPrcSuppInfo",),
    tables.UNIT_PERIODS,
    {"unit_id": "ResourceName", "period_start": "StartTime"},
    ("SoFlag", "NetImbalanceVolumeTag"),
    extra={"SoFlag": FACTOR, "NetImbalanceVolumeTag": FACTOR},
    special=_complex_periods,
)
_INSTRUCTION = {
    "effective_time": "EffTime",
    "issue_time": "InstrIssueTime",
    "code": "InstructionCode",
    "target_mw": "DispatchInstructionMW",
}
REPORTS = (
    BM_095,  # before BM-026, so that the settlement price wins where one line has both
    Report(
        "BM-026",
        ("PUB_30MinAvgImbalPrc",),
        tables.PRICES,
        {"period_start": "StartTime", "pimb": "ImbalanceSettlementPrice"},
        ("ImbalanceSettlementPrice",),
        ("NetImbalanceVolume",),
    ),
    BM_025,
    _per_unit("BM-096", (), "qd", "DispatchQuantity"),
    _per_unit("BM-101", ("PUB_AvgOutturnAvail",), "qavailo_mw", "AvgOutturnAvail"),
    _per_unit("BM-086", ("PUB_DailyMeterDataD1",), "qm", "MeteredMW", "ResourceType", "Jurisdiction"),
    Report(
        "BM-037 or BM-038",
        ("PUB_DailyDispatchInstrD1", "PUB_DailyDispatchInstrD4"),
        tables.INSTRUCTIONS,
        {"unit_id": "ResourceName", **_INSTRUCTION},
        tuple(_INSTRUCTION.values()),
        ("RampUpRate", "RampDownRate"),
        special=_instructions,
    ),
    Report(
        "BM-023",
        ("PUB_DailyFinalPhysicalNotifications",),
        tables.PHYSICAL_NOTIFICATIONS,
        {
            "unit_id": "ResourceName",
            "start_time": "StartTime",
            "end_time": "EndTime",
            "start_mw": "StartMW",
            "end_mw": "EndMW",
        },
        ("StartMW", "EndMW"),
        ("UnderTestFlag",),
        special=_segments,
    ),
    Report(
        "BM-084",
        (),
        tables.EXCHANGE_RATES,
        {"trading_day": "TradeDate", "gbp_per_eur": "ExchangeRate"},
        ("ExchangeRate",),
        extra={"FromCurrency": TEXT, "ToCurrency": TEXT},
        special=_sterling_per_euro,
    ),
    BM_027,
)
DATASETS = {name: report for report in REPORTS for name in report.datasets}
_COMMON = ("TradeDate", "DeliveryDate", "StartTime", "EndTime", "ParticipantName", "ResourceName", "ROW")
KNOWN_NAMES = {plain(name) for report in REPORTS for name in (*_COMMON, *report.needed, *report.others)}


@dataclass(frozen=True)
class ReportLayout:
    reports: tuple[Report, ...]
    warnings: list[str] = field(default_factory=list)

    @property
    def numbers(self) -> dict[str, Kind]:
        kinds = {name: kind for report in self.reports for name, kind in report.numbers.items()}
        return kinds | ({"MarketBackupPrice": kinds["ImbalancePrice"]} if BM_025 in self.reports else {})

    @property
    def dates(self) -> list[str]:
        return [
            name for r in self.reports for c, name in r.fields.items() if r.table[c].kind.dtype.is_temporal()
        ]

    def read(self, cells: Cells) -> Iterator[tuple[Table, pl.DataFrame]]:
        # SEMO's times are UTC, whatever the user's own files are in.
        cells = replace(cells, notation=replace(cells.notation, timezone=None))
        for report in self.reports:
            own = cells.where(self._rows_of(report, cells))
            yield report.table, (report.special or Report.columns)(report, own)

    def count_valueless(self, cells: Cells) -> int:
        return int((~cells.filled(*(name for report in self.reports for name in report.marks))).sum())

    def _rows_of(self, report: Report, cells: Cells) -> pl.Series:
        marked = cells.filled(*report.marks)
        if report in (BM_025, BM_095) and BM_025 in self.reports and BM_095 in self.reports:
            half_hourly = cells.filled("ImbalanceCost", "ImbalanceVolume")
            return marked & (half_hourly if report is BM_095 else ~half_hourly)
        return marked


def fitting(header: Header, dataset: str | None = None) -> ReportLayout | None:
    """The reports that a header holds. A report's own name decides, where it has one."""
    if dataset in DATASETS:
        return ReportLayout((DATASETS[dataset],))
    found = [r for r in REPORTS if all(name in header for name in r.needed) and not (dataset and r.datasets)]
    only_five_minutes = any(name in header for name in _BM_025_ONLY)
    if "ImbalanceVolume" in header and BM_025 in found and BM_095 not in found and not only_five_minutes:
        raise _incomplete(BM_095, header)
    if BM_095 in found and BM_025 in found and not only_five_minutes:
        found.remove(BM_025)
    if dataset and not found:
        raise Unused(f"it is SEMO's report {dataset}, which settlement does not use.")
    if not found:
        return None
    # A report that was joined on, and then lost a column, must not vanish.
    read = {name for report in found for name in (*report.needed, *report.others)}
    for report in REPORTS:
        if not dataset and any(name in header and name not in read for name in report.marks):
            raise _incomplete(report, header)
    return ReportLayout(tuple(found))


def explain(header: Header) -> Refusal | Unused | None:
    """What a header in SEMO's style is, where it fits no report."""
    telling = {name for report in REPORTS for name in (*report.marks, *report.extra)}
    if sum(name in _COMMON for name in header.names) < 2 and telling.isdisjoint(header.names):
        return None
    own = [name for name in header.names if name and plain(name) not in map(plain, _COMMON)]

    def likeness(report: Report) -> int:
        names = [plain(name) for name in (*report.needed, *report.others)]
        return sum(bool(get_close_matches(plain(name), names, cutoff=0.85)) for name in own)

    report = max(REPORTS, key=lambda each: (likeness(each), sum(name in header for name in each.needed)))
    if likeness(report) * 2 > len(own) or not own or any(name in header for name in report.marks):
        return _incomplete(report, header)
    return Unused(f"it is a SEMO report that settlement does not use, with {', '.join(own[:4])}.")


def _incomplete(report: Report, header: Header) -> Refusal:
    lacking = ", ".join(name for name in report.needed if name not in header)
    return Refusal(
        f"{header.place}: it looks like SEMO's report {report.id}, and the header lacks {lacking}."
    )
