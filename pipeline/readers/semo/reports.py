"""SEMO's reports: which ones a header holds, and the rows that they give."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import polars as pl

from pipeline.market import tables
from pipeline.market.periods import PERIOD, TIME
from pipeline.market.schema import FACTOR, INSTANT, PRICING_START, TEXT, Column, Kind, Table
from pipeline.readers.containers.grid import Header, plain
from pipeline.readers.refusal import Refusal, Unused, quoted
from pipeline.readers.remarks import Source
from pipeline.readers.shapes.cells import Cells
from pipeline.readers.shapes.labels import readings
from pipeline.readers.shapes.layouts import Layout, finished, on_half_hours
from pipeline.readers.shapes.margins import is_unit_row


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

    def sources(self, sheet: str | None) -> Iterator[Source]:
        for name, written in self.fields.items():
            column = self.table[name]
            zone = "UTC" if column.kind.dtype == TIME else None
            yield Source(sheet, written, self.table.name, name, column.measure or None, zone)

    def columns(self, cells: Cells) -> pl.DataFrame:
        return cells.rows([cells.read(self.table[column], name) for column, name in self.fields.items()])


def _five_minute_prices(report: Report, cells: Cells) -> pl.DataFrame:
    usage = cells.read(Column("usage", TEXT, "", optional=True), "DefaultPriceUsage").str.to_uppercase()
    price = replace(report.table["price"], optional=True)
    backup = cells.read(price, "MarketBackupPrice").set(usage.eq_missing("N"), None)
    prices = cells.read(price, "ImbalancePrice").fill_null(backup)
    cells.doubt(
        prices.is_null(), "ImbalancePrice", "is empty, and DefaultPriceUsage is N, so it has no price"
    )
    return cells.rows([cells.read(report.table["start_time"], "StartTime"), prices]).drop_nulls("price")


def _half_hourly(cells: Cells) -> pl.Series:
    """Say whether each row's ImbalancePrice is of a half hour (BM-095), and not of five minutes (BM-025)."""
    priced = cells.filled("ImbalancePrice")
    start, end = (cells.read(Column("at", INSTANT, "", optional=True), f) for f in ("StartTime", "EndTime"))
    cells.forbid(priced & (end - start > PERIOD), "EndTime", "is more than half an hour after StartTime")
    costed, five = (any(name in cells.header for name in names) for names in (_BM_095_ONLY, BM_025.others))
    if costed and not any(name in cells.header for name in _BM_025_ONLY) and not end.count():
        return priced
    by_starts = not five and on_half_hours(start.filter(priced))
    return priced & (cells.filled(*_BM_095_ONLY) | (end - start > PERIOD / 2).fill_null(by_starts))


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
_OF_A_UNIT = ("ResourceType", "Jurisdiction")
_BM_095_ONLY = ("ImbalanceCost", "ImbalanceVolume")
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
    _BM_095_ONLY,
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
    _per_unit("BM-086", ("PUB_DailyMeterDataD1",), "qm", "MeteredMW", *_OF_A_UNIT),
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
MARKS = {plain(name) for report in REPORTS for name in report.marks}
_OUR_FIGURES = {
    plain(c.name) for table in tables.MARKET_DATA for c in table.columns if c.kind.scale is not None
}
_SEMO_STYLE = re.compile(r"(?=.*[A-Z].*[A-Z])[A-Z][A-Za-z0-9]+|Jurisdiction")
_OF_NO_USE = re.compile(
    "Forecast|Aggregate|Interconnector|Frequency|Outage|Residual|Scheduled|Contracted|DemandReduction|"
    "TotalPN|IncQuantity|NTC"
)


@dataclass(frozen=True)
class ReportLayout:
    reports: tuple[Report, ...]
    warnings: tuple[str, ...] = ()

    @property
    def numbers(self) -> dict[str, Kind]:
        kinds = {name: kind for report in self.reports for name, kind in report.numbers.items()}
        return kinds | ({"MarketBackupPrice": kinds["ImbalancePrice"]} if BM_025 in self.reports else {})

    @property
    def dates(self) -> list[str]:
        return [
            name for r in self.reports for c, name in r.fields.items() if r.table[c].kind.dtype.is_temporal()
        ]

    @property
    def keys(self) -> list[str]:
        return self.dates if len(self.reports) == 1 else ["StartTime"]

    def long(self, cells: Cells) -> Iterator[tuple[Layout, Cells]]:
        header, warnings = cells.header, cells.remarks.warnings
        warnings += self.warnings
        if cells.timezone not in (None, "UTC") and set(self.dates) - {"TradeDate"}:
            warnings.append(
                f"{header.place}: SEMO's reports are in UTC, so --timezone {cells.timezone} was not applied. "
                "If these times are local, give the columns our names."
            )
        if self.reports and any(is_unit_row(Header(0, row)) for row in (*header.above[-1:], header.below)):
            warnings.append(f"{header.place}: SEMO's own units were used, and not those beside the header.")
        yield self, cells.in_zone(None)

    def read(self, cells: Cells) -> Iterator[tuple[Table, pl.DataFrame]]:
        both = BM_025 in self.reports and BM_095 in self.reports
        half_hourly = _half_hourly(cells) if both else None
        for report in self.reports:
            own = cells.filled(*report.marks)
            if half_hourly is not None and report in (BM_025, BM_095):
                own &= half_hourly if report is BM_095 else ~half_hourly
                if not own.any():
                    continue
            cells.remarks.reports.append(report.id)
            cells.remarks.sources += report.sources(cells.header.sheet)
            yield report.table, (report.special or Report.columns)(report, cells.where(own))

    def count_valueless(self, cells: Cells) -> int:
        return int((~cells.filled(*(name for report in self.reports for name in report.marks))).sum())


def fitting(header: Header, dataset: str | None = None) -> ReportLayout | None:
    """Give the reports that a header holds. A report's own name decides, where it has one."""
    if dataset in DATASETS:
        return ReportLayout((DATASETS[dataset],))
    found = [r for r in REPORTS if all(name in header for name in r.needed) and not (dataset and r.datasets)]
    if dataset and not found:
        raise Unused(f"it is SEMO's report {dataset}, which settlement does not use.")
    if not found:
        return None
    # A report that was joined on, and then lost a column, must not vanish.
    read = {name for report in found for name in (*report.needed, *report.others)}
    for report in REPORTS:
        if not dataset and any(name in header and name not in read for name in report.marks):
            raise _incomplete(report, header)
    return ReportLayout(
        tuple(found),
        tuple(
            f"{header.place}: column {quoted(name)} is not in SEMO's report, and was ignored. Give it a file "
            "or a sheet of its own."
            for name in header.names
            if _is_ours(name) and plain(name) not in KNOWN_NAMES
        ),
    )


def _is_ours(name: str) -> bool:
    return any(label.name in _OUR_FIGURES for label in readings(name))


def explain(header: Header) -> Refusal | Unused | None:
    """Say what a header in SEMO's style is, where it fits no report. A person's sheet gets None."""
    names = [name for name in header.names if name and not name.startswith("Unnamed: ")]
    own = [name for name in names if plain(name) not in map(plain, _COMMON)]
    if len(names) == len(own) and MARKS.isdisjoint(header.plain_names):
        return None

    def likeness(report: Report) -> int:
        fields = [plain(name) for name in (*report.marks, *report.extra)]
        return sum(bool(get_close_matches(plain(name), fields, cutoff=0.85)) for name in own)

    report = max(REPORTS, key=lambda each: (likeness(each), sum(name in header for name in each.needed)))
    unused = _unused(header, own)
    if unused and MARKS.isdisjoint(header.plain_names):
        return Unused(f"it is {unused}, which settlement does not use.")
    return _incomplete(report, header) if likeness(report) else None


def _unused(header: Header, own: list[str]) -> str | None:
    """A report is skipped only by what shows it to be SEMO's, since any other file might hold a figure."""
    if not own and all(
        name in header for name in ("ParticipantName", "ResourceName", "StartTime", "EndTime")
    ):
        return "SEMO's report Unit Under Test"
    if own == ["MW"] and "DeliveryDate" in header and "ResourceName" not in header:
        return "SEMO's report Aggregated Contracted Quantities"
    if "OutturnAvailability" in header and "OutturnMinimumStableGen" in header:
        return None if any(map(_is_ours, own)) else "SEMO's report Technical Characteristics"
    others = [name for name in own if not _OF_NO_USE.search(name) and name not in _OF_A_UNIT]
    # Beside a forecast, a person may keep a unit's own figure or a price.
    may_count = any("ResourceName" in header or "Price" in name for name in others)
    if all(map(_SEMO_STYLE.fullmatch, own)) and any(map(_OF_NO_USE.search, own)) and not may_count:
        return f"a SEMO report with {', '.join(own[:4])}"
    return None


def _incomplete(report: Report, header: Header) -> Refusal:
    lacking = ", ".join(name for name in report.needed if name not in header)
    return Refusal(
        f"{header.place}: it looks like SEMO's report {report.id}, and the header lacks {lacking}. "
        "If it is a sheet of your own, --column THEIRS=OURS can name its columns."
    )
