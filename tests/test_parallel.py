from threadpoolctl import threadpool_info, threadpool_limits

from ecweights import parallel
from ecweights.parallel import no_progress, run_tasks


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_calls_give_blas_its_threads_back():
    parallel._thread_pools.cache_clear()  # Another test may have loaded a second BLAS since it was filled.
    with threadpool_limits(2, "blas"):
        first, second = (run_tasks(abs, [-1, -2], no_progress) for _ in range(2))
        assert [next(first), next(second), *first] == [1, 1, 2]
        assert blas_threads() == {1}, "the second call is still running"
        assert list(second) == [2]
        assert blas_threads() == {2}
