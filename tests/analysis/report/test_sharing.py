import pytest

from pipeline.analysis.report.sharing import shared


def test_some_jobs_are_done_in_another_process():
    assert len(set(shared(eval, ["__import__('os').getpid()"] * 2, 2))) == 2


def test_the_error_of_a_job_that_was_given_away_reaches_the_caller():
    with pytest.raises(ValueError, match="'two'"):
        list(shared(int, ["1", "two"], 2))
