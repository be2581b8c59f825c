import pytest

from tests.settlement.intake.test_ingest import price_file, prices


@pytest.fixture
def correction(semsettle, tmp_path):
    path = price_file(tmp_path / "correction.csv", 2)
    semsettle("ingest", price_file(tmp_path / "first.csv", 1), path)
    return path


@pytest.mark.parametrize("named", ["D000002", "d2", "correction.csv", None])
def test_withdrawing_by_id_name_or_file_brings_back_what_it_replaced(semsettle, home, correction, named):
    assert semsettle("withdraw", named or correction).status == 0
    assert prices(home) == [1]
    assert len(home.store.deliveries.all()) == 2
    assert "already withdrawn" in semsettle("withdraw", named or correction).err


def test_a_withdrawn_file_returns_only_with_again(semsettle, home, correction):
    semsettle("withdraw", correction)
    assert "since withdrawn" in semsettle("ingest", correction).err
    semsettle("ingest", correction, "--again")
    assert prices(home) == [2]


def test_a_file_that_was_delivered_twice_is_withdrawn_whole(semsettle, home, correction):
    semsettle("ingest", correction, "--again")
    semsettle("withdraw", correction)
    assert prices(home) == [1]


def test_a_name_that_several_files_had_needs_an_id(semsettle, home, correction):
    semsettle("ingest", price_file(correction, 3))
    finished = semsettle("withdraw", "correction.csv")
    assert finished.status == 1
    assert "D000002" in finished.err
    assert "D000003" in finished.err
    assert prices(home) == [3]


def test_what_was_never_delivered_is_named(semsettle):
    finished = semsettle("withdraw", "D7")
    assert finished.status == 1
    assert "No delivery is D7" in finished.err
