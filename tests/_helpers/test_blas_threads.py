"""The limit on BLAS's threads holds whichever thread asks for it."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import ThreadpoolController

from gofcore._helpers.blas import single_blas_thread


def counts():
    return [one["num_threads"] for one in ThreadpoolController().select(user_api="blas").info()]


def counts_in_a_run():
    with single_blas_thread():
        return counts()


def test_a_second_thread_can_limit_blas_while_the_first_lives():
    assert set(counts_in_a_run()) == {1}
    with ThreadPoolExecutor(1) as other:
        assert set(other.submit(counts_in_a_run).result()) == {1}


def test_a_run_that_outlasts_the_first_restores_the_limits_from_its_own_thread():
    counts_in_a_run()
    before, later = counts(), single_blas_thread()
    with ThreadPoolExecutor(1) as other:
        with single_blas_thread():
            other.submit(later.__enter__).result()
        assert set(counts()) == {1}
        other.submit(later.__exit__, None, None, None).result()
    assert counts() == before
