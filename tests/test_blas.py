from threadpoolctl import threadpool_info, threadpool_limits

import hullprice as hp
from hullprice.api import solving


def threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


def test_a_library_call_uses_one_blas_thread_and_gives_the_callers_back(monkeypatch):
    market, during = hp.read("example:three-units"), []
    result = hp.price(market)
    monkeypatch.setattr(solving, "run", lambda *_: during.append(threads()) or result)
    with threadpool_limits(2, "blas"):
        before = threads()
        hp.price(market)
        assert (during, threads()) == ([{1}], before)
