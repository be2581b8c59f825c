"""How `format_1/` was made. That folder is never made again: it stands for the stores that users hold.

A new format gets a folder of its own: `python -m tests.store.make_format_1 FOLDER` is a start for it.
"""

import io
import shutil
import sys
import tempfile
from datetime import date
from pathlib import Path

import xlsxwriter

from pipeline.market.periods import Days
from pipeline.settlement import demo
from pipeline.settlement.home import Home
from pipeline.settlement.intake.ingest import ingest_stream
from pipeline.settlement.intake.withdraw import withdraw
from pipeline.settlement.resettlement import queries
from pipeline.settlement.running import steps

EVENT_DAY = Days(date(2020, 11, 26), date(2020, 11, 26))
RAISED_ON = date(2020, 12, 10)
# The tables that the demo does without. None of these rows moves an amount.
OTHER_TABLES = {
    "calendar.csv": "event,first_day,last_day,date\nm4,2020-11-22,2020-11-28,2021-03-30\n",
    "pricing_periods.csv": "start_time,price\n2020-11-25T03:05,31.5\n",
    "acceptances.csv": "unit_id,period_start,acceptance_time,quantity\n"
    "GU_UNLISTED,2020-11-25T09:00,2020-11-25T08:45,1.5\n",
}


def deliver(home, name, content):
    """As a stream, so that no folder's name is recorded."""
    intake = ingest_stream(home, io.BytesIO(content), name=name, source=name)
    assert intake.status == "taken", intake.message


def tracked(mwh):
    return f"cmu_id,period_start,qdifftrack\nCMU_PEAKER,2020-11-26T17:00,{mwh}\n".encode()


def as_workbook(content):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet("Tracked")
        for number, line in enumerate(content.decode().splitlines()):
            sheet.write_row(number, 0, line.split(","))
    return file.getvalue()


def make(scratch):
    home = Home.at(scratch / "home")
    demo.write_inputs(scratch / "inputs")
    for path in sorted((scratch / "inputs").iterdir()):
        deliver(home, path.name, path.read_bytes())
    for name, text in OTHER_TABLES.items():
        deliver(home, name, text.encode())
    steps.run(home, Days(demo.DAYS.first, date(2020, 11, 28)))

    deliver(home, "mistake.csv", tracked(40))
    steps.run(home, EVENT_DAY, "initial")
    withdraw(home, "mistake.csv")

    deliver(home, "correction.xlsx", as_workbook(tracked(10)))
    draft = queries.raise_query(home, EVENT_DAY, "The wrong file was used", RAISED_ON, force=True)
    queries.approve(home, draft, "approver", "Agreed")

    deliver(home, "second correction.csv", tracked(20))
    queries.raise_query(home, EVENT_DAY, "A trade was missed", RAISED_ON)
    draft = queries.raise_query(home, EVENT_DAY, "It cannot wait", RAISED_ON, force=True)
    queries.reject(home, draft, "approver", "It can")
    waiting = queries.raise_query(home, EVENT_DAY, "It really cannot wait", RAISED_ON, force=True)

    root = home.store.root
    drafts = [folder for folder in (root / "drafts").iterdir() if folder.name != waiting]
    for folder in (*drafts, root / "drafts" / waiting / "steps", root / "locks", root / "staging"):
        shutil.rmtree(folder)
    return root


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        shutil.copytree(make(Path(temporary)), Path(sys.argv[1]))
