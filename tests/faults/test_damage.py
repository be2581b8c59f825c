"""Stored files that are changed, cut short or lost."""

import shutil
from datetime import date

import pytest

from pipeline.errors import StoreError
from pipeline.settlement.resettlement import queries
from pipeline.settlement.running import steps
from tests.faults.work import EVENT, MONDAY, Work
from tests.support.command import run_command
from tests.support.fortnight import settled

APPROVE = ("resettle", MONDAY, "--reason", "Open", "--on", "2021-03-10", "--yes")
COMMANDS = (
    ("status",),
    ("export", "totals", MONDAY),
    ("export", "cmu_periods", MONDAY),
    ("export", "queries", MONDAY),
    APPROVE,
)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A store with every kind of file, and what each command prints from it."""
    user = settled(tmp_path_factory).copy(tmp_path_factory.mktemp("whole"))
    user("withdraw", user.short(EVENT, big=1))
    user(*Work("resettle", user).command[:-1])
    queries.reject(user.home, user.home.store.queries.all()[0].draft, "approver")
    user("run", "2021-02-20", "--type", "initial")
    user(*APPROVE[:-1])
    shutil.rmtree(user.home.store.drafts.folder(user.home.store.queries.all()[0].draft))
    spare = user.copy(tmp_path_factory.mktemp("spare"))
    return user, [spare(*command).out for command in COMMANDS]


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def cut(path):
    path.write_bytes(path.read_bytes()[:-3])


def lose(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


FILES = [
    "format.json",
    "deliveries/*/original",
    "deliveries/*/delivery.json",
    "deliveries/*/cmu_periods.parquet",
    "withdrawals/*/withdrawal.json",
    "runs/*/run.json",
    "runs/*/totals/*",
    "queries/*/query.json",
    "rejections/*/rejection.json",
    "tallies/runs.json",
    "drafts/*/draft.json",
    "drafts/*/assessed.json",
    "drafts/*/changes.parquet",
    "drafts/*/totals/*",
]
FOLDERS = [
    "deliveries/*",
    "deliveries/D000002",
    "withdrawals/*",
    "runs/*",
    "runs",
    "queries/*",
    "rejections/*",
    "drafts/*",
]


@pytest.mark.parametrize(
    ("pattern", "harm"),
    [
        *((pattern, harm) for pattern in FILES for harm in (flip, lose)),
        *((pattern, lose) for pattern in FOLDERS),
        ("format.json", cut),
        ("runs/*/run.json", cut),
    ],
)
def test_damage_to_the_newest_of_each_kind_is_named_and_never_gives_another_figure(
    whole, tmp_path, pattern, harm
):
    user = whole[0].copy(tmp_path)
    path = max(user.path.glob(f"store/{pattern}"))
    harm(path)
    assert str(path) in user("verify", status=1).err
    for command, usual in zip(COMMANDS, whole[1], strict=True):
        if command is APPROVE and not pattern.startswith("drafts/*/"):
            continue
        finished = run_command("--home", user.path, *command)
        named = finished.status == 1 and f"The store is damaged: {path}" in finished.err
        assert named or (finished.status, finished.out) == (0, usual), finished.err


def test_verify_names_all_the_damage_at_once_and_passes_when_it_is_restored(whole, tmp_path):
    user = whole[0].copy(tmp_path)
    patterns = ("format.json", "deliveries/*/original", "deliveries/*/*.parquet", "runs/*/*/*", "queries/*/*")
    paths = [path for pattern in patterns for path in user.path.glob(f"store/{pattern}")]
    for path in paths:
        cut(path)
    named = [
        line.split()[1] for line in user("verify", status=1).err.splitlines() if line.startswith("error:")
    ]
    assert sorted(named) == sorted(map(str, paths))
    shutil.copytree(whole[0].path, user.path, dirs_exist_ok=True)
    user("verify")


@pytest.mark.parametrize("ledger", ["deliveries", "runs"])
def test_the_id_of_a_lost_entry_is_not_given_to_another(user, ledger):
    lost = max(user.path.glob(f"store/{ledger}/*"))
    lose(lost)
    command = (
        ("ingest", user.write("valid_from,pstr", "2021-03-01,450"))
        if ledger == "deliveries"
        else ("run", MONDAY)
    )
    assert f"{lost} is missing" in user(*command, status=1).err
    assert not lost.exists()


def test_a_folder_that_was_restored_under_another_id_is_named(user):
    first, second = (user.path / f"store/deliveries/D00000{number}" for number in (1, 2))
    lose(second)
    shutil.copytree(first, second)
    assert f"{second}/delivery.json is the record of D000001" in user("verify", status=1).err


def test_a_damaged_table_between_two_steps_is_never_published(newcomer):
    draft = steps.open_run(newcomer.home, [date.fromisoformat(MONDAY)])
    newcomer.stages(draft)
    (path,) = newcomer.path.glob("store/drafts/*/steps/*.difference_charges.*")
    flip(path)
    with pytest.raises(StoreError, match="does not match its checksum"):
        steps.publish(newcomer.home, draft)
    assert newcomer.runs() == []
    newcomer.stages(draft)
    assert steps.publish(newcomer.home, draft).run_id == "R000001"
