"""What a user can do with the toy stage, once it is in the list."""

from datetime import date

from pipeline.market.periods import Days, stamp
from pipeline.settlement.running import steps
from tests.support.fortnight import User

DAY, NOON = "2025-01-14", "2025-01-14T12:00"


def follow_the_levy(folder):
    user, day = User(folder), date.fromisoformat(DAY)
    user.deliver("unit_id,participant,kind", "GU_1,PT_1,generator", "SU_1,PT_1,supplier")
    user.settings('stages = ["levy"]')
    assert steps.stage_graph(user.home) == {"levy": ()}
    assert "unit_periods.qm" in user("run", DAY, status=1).err

    user.deliver("unit_id,period_start,qm", *(f"GU_1,{stamp(p)},0" for p in Days(day, day).window.periods()))
    user.deliver("unit_id,period_start,qm", f"GU_1,{NOON},10.5")
    user("run", DAY)
    assert user.totals(DAY, DAY) == {(DAY, "GU_1"): "-31.50"}
    assert len(user("export", "levies", DAY).rows) == 48
    listed = user("sql", "SELECT stage, cash FROM charges WHERE charge = 'CLEVY'").rows
    assert listed == [{"stage": "levy", "cash": "true"}]

    corrected = user.deliver("unit_id,period_start,qm", f"GU_1,{NOON},20")
    assert user.out_of_date(DAY, DAY) == {DAY: "inputs"}
    draft = steps.open_run(user.home, [day])
    user.stages(draft)
    steps.publish(user.home, draft)
    assert [(row["charge"], row["change_eur"]) for row in user("diff", DAY).rows] == [("CLEVY", "-28.50")]

    explained = user("explain", "GU_1", NOON).out
    assert all(text in explained for text in ("CLEVY", "-60.00", "Z.1", corrected.name)), explained

    statement = user.write("resource_id,period_start,variable,value", f"GU_1,{NOON},CLEVY,-61")
    (line,) = user("reconcile", statement, status=1).rows
    assert (line["variable"], line["ours"]) == ("CLEVY", "-60.00")

    statement = user.write(statement.read_text().strip(), f"GU_1,{NOON},QMLF,20")
    audited = next(row for row in user("audit", statement, status=1).rows if row["variable"] == "CLEVY")
    assert (audited["clause"], audited["checked"], audited["largest_difference"]) == ("Z.1", "1", "1.00")

    user("report", DAY, "--output", folder / "report.html")
    page = (folder / "report.html").read_text()
    assert all(text in page for text in ("Export levy", "60.00"))
    user("verify")
