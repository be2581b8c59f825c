"""`verify`, where every checksum holds and yet something is wrong."""

import pytest

from pipeline.store import files
from tests.faults.work import EVENT, MONDAY
from tests.support.fortnight import FIRST, LAST, User


def test_a_run_is_repeated_on_its_own_inputs_and_rule_dates_and_nothing_is_written(user):
    user.short(EVENT, big=20)
    user("withdraw", "D000001")
    user.settings("[rules.csu]\nrelease_j = 2021-01-01")

    def contents():
        return {path: files.checksum(path) for path in user.path.rglob("*") if path.is_file()}

    before = contents()
    assert f"Run R000001 gives the same results again, for {FIRST} to {LAST}" in user("verify").err
    assert contents() == before


@pytest.mark.parametrize("version", [None, "0.0.1"])
def test_figures_that_do_not_come_out_again_are_named_and_so_is_another_version(user, version):
    user.short(EVENT, big=20)
    user.republish(snapshot=user.home.store.snapshot().id, **({"version": version} if version else {}))
    said = user("verify", status=1).err
    assert "Every stored file matches its checksum" in said
    assert f"totals differs on {MONDAY}." in said
    assert ("verify with version 0.0.1" in said) == bool(version)


def test_a_run_of_another_version_passes_if_its_figures_come_out_again(user):
    user.republish(version="0.0.1")
    assert "gives the same results again" in user("verify").err


def test_a_run_under_a_rule_that_only_a_later_version_has_says_so_and_can_still_be_read(user):
    usual, dates = user.totals(), user.home.basis().rule_dates
    later = dates["csu"] | {"mod_99_99": user.home.store.runs.get("R000001").published_at.date()}
    user.republish(version="99.0", rule_dates=dates | {"csu": later})
    said = user("verify", status=1).err
    assert "csu=mod_99_99" in said
    assert "verify with version 99.0" in said
    assert user.totals() == usual


def test_a_home_with_nothing_in_it_is_not_called_sound(tmp_path):
    said = User(tmp_path)("verify").err
    assert "is empty" in said
    assert "matches" not in said
