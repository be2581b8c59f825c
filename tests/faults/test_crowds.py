"""Many processes at once."""

from decimal import Decimal

from tests.faults.processes import Process, starting_line
from tests.faults.work import MONDAY, Work
from tests.support.fortnight import FIRST, LAST, TOTALS, User


def at_once(user, *scripts):
    """Each script is a process's commands. Gives each one's results, which must all be successes."""
    line = starting_line(len(scripts))
    results = [each.finished() for each in [Process(user, *script, together=line) for script in scripts]]
    assert [finished.err for script in results for finished in script if finished.status] == []
    return results


def test_processes_that_make_a_home_and_ingest_at_once_deliver_each_file_once(tmp_path):
    user = User(tmp_path)
    files = [user.write("period_start,pimb", f"2021-02-08T{hour:02}:00,{hour}") for hour in range(12)]
    at_once(user, *([("ingest", *files[start:], *files[:start])] for start in (0, 0, 3, 6, 6, 9)))
    assert sorted(each.name for each in user.home.store.deliveries.all()) == sorted(
        file.name for file in files
    )
    assert [row["pimb"] for row in user("export", "prices", MONDAY).rows] == [f"{n}.00" for n in range(12)]
    user("verify")


def test_the_same_run_in_several_processes_is_published_once(newcomer):
    at_once(newcomer, *[[("run", FIRST, LAST)]] * 3)
    assert newcomer.runs() == ["R000001"]
    assert newcomer.totals() == TOTALS


def test_a_previewed_query_that_several_processes_approve_is_published_once(user):
    work = Work("resettle", user)
    user(*work.command[:-1])
    at_once(user, *[[work.command]] * 3)
    assert work.is_done(user)


def test_readers_see_a_run_whole_while_others_ingest_and_settle_and_the_latest_inputs_win(user):
    def settler(*shortfalls):
        for short in shortfalls:
            yield (
                "ingest",
                user.write("cmu_id,period_start,qdifftrack", f"CMU_SMALL,{MONDAY}T17:00,{1000 - short}"),
            )
            yield "run", MONDAY

    # Whatever Monday's shortfall, it and its linked Thursday fill the Billing Period's limit between them.
    week = (
        "sql",
        "SELECT sum(amount) FROM totals WHERE resource_id = 'CMU_SMALL' AND day(settlement_day) < 14",
    )
    reader = [week, ("status",), week, ("verify",), week] * 3
    *_, seen = at_once(user, list(settler(60, 62)), list(settler(64, 66)), list(settler(68, 70)), reader)
    sums = {
        finished.out.split()[-1] for command, finished in zip(reader, seen, strict=True) if command == week
    }
    assert sums <= {"-7000.00", "-7500.00"}
    assert user(*week).out.split()[-1] == "-7500.00"
    (tracked,) = (
        row["qdifftrack"]
        for row in user("export", "cmu_periods", MONDAY).rows
        if (row["cmu_id"], row["period_start"]) == ("CMU_SMALL", f"{MONDAY}T17:00:00Z")
    )
    assert Decimal(user.totals()[MONDAY, "CMU_SMALL"]) == (Decimal(tracked) - 1000) * 100
    user("verify")
