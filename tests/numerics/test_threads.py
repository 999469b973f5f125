"""The hold on BLAS's threads."""

from threadpoolctl import threadpool_info, threadpool_limits

from sknpb.numerics._threads import one_thread


def counts():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_holds_that_overlap_restore_the_setting():
    with threadpool_limits(2, "blas"):
        before, first, second = counts(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)  # as when one chain finishes before another
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before
