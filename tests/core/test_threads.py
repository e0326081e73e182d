import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from guiapp import InputError, Study, problem
from guiapp.core import threads
from guiapp.core.threads import one_blas_thread


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def users_setting():
    """It also makes this thread the only one that threadpoolctl lets set OpenBLAS."""
    with threadpool_limits(2):
        assert counts() == {2}
        yield


def test_the_limit_holds_in_every_thread_in_turn():
    for _ in range(2):
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(one_blas_thread(counts)).result() == {1}
            assert counts() == {2}
            assert one_blas_thread(counts)() == {1}
    with threadpool_limits(3):  # and the user can still set it
        assert counts() == {3}


def test_the_limit_lasts_until_the_last_thread_leaves_even_if_that_is_not_the_first():
    with ThreadPoolExecutor(1) as other:
        with one_blas_thread, one_blas_thread:
            other.submit(one_blas_thread.__enter__).result()
        assert counts() == {1}
        other.submit(one_blas_thread.__exit__).result()
        assert counts() == {2}


def test_a_library_with_a_setting_for_each_thread_is_limited_and_restored_in_each(monkeypatch):
    own = threading.local()
    mkl = SimpleNamespace(
        get_num_threads=lambda: getattr(own, "count", 8),
        set_num_threads=lambda count: setattr(own, "count", count),
    )
    monkeypatch.setattr(threads, "_libraries", lambda per_thread: [mkl] if per_thread else [])
    with one_blas_thread, ThreadPoolExecutor(1) as other:
        assert other.submit(one_blas_thread(mkl.get_num_threads)).result() == mkl.get_num_threads() == 1
        assert other.submit(mkl.get_num_threads).result() == 8
    assert mkl.get_num_threads() == 8


def test_a_drive_gives_the_setting_back_however_it_ends():
    Study.create({"a": (-5, 10), "b": (0, 15)}).run(problem("branin"), 14, workers=2)
    assert counts() == {2}
    with pytest.raises(InputError, match="untried"):  # while a fit is under way
        Study.create({"a": "1:4:whole", "b": "1:3:whole"}).run(problem("branin"), 14, workers=2)
    assert counts() == {2}
