import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

from conformer.search import workers


def squares(tasks):
    return [task**2 for task in tasks]


def never():
    pass


@pytest.mark.parametrize("count", [1, 2, 5])
def test_results_keep_the_order_of_the_tasks(count):
    with workers.on_threads(squares, count) as spread:
        for size in (0, 1, 3, 100, 7):
            assert spread.run(list(range(size)), never) == squares(range(size))


def test_threads_really_work_at_the_same_time():
    both_in = threading.Barrier(2, timeout=10)

    def meet(tasks):
        return [both_in.wait() for _ in tasks]

    with workers.on_threads(meet, 2) as spread:
        assert sorted(spread.run(["a", "b"], never)) == [0, 1]


def test_quick_tasks_travel_in_one_chunk_for_each_worker():
    sizes = []

    def record(tasks):
        sizes.append(len(tasks))
        return tasks

    with ThreadPoolExecutor(1) as executor:
        spread = workers.Spread(record, executor, lambda: 3, chunk_seconds=3600)
        spread.run(list(range(60)), never)
        assert sizes == [1] * 60  # For all that is known yet, a task takes hours.
        spread.run(list(range(60)), never)
    assert sizes[60:] == [20, 20, 20]


def test_an_error_in_a_task_reaches_the_caller():
    with workers.on_threads(squares, 2) as spread, pytest.raises(TypeError):
        spread.run([1, 2, "three"], never)


def test_polling_can_give_up_on_tasks_that_do_not_end():
    release = threading.Event()

    def give_up():
        raise TimeoutError

    with workers.on_threads(lambda tasks: release.wait(30), 2) as spread:
        with pytest.raises(TimeoutError):
            spread.run([1, 2, 3], give_up)
        release.set()


def test_a_local_function_is_unpacked_once_however_often_it_is_sent():
    portable = workers.PortableWorker(lambda tasks: [task + 1 for task in tasks])
    with threadpool_limits():  # Undoes the limit that unpacking sets for its process.
        first, second = (pickle.loads(pickle.dumps(portable)) for _ in range(2))
    assert first is second
    assert first([1]) == [2]


def test_only_a_large_enough_molecule_gets_every_core(monkeypatch):
    monkeypatch.setattr(workers, "available_cores", lambda: 8)
    assert (workers.default_workers(22), workers.default_workers(212)) == (1, 8)
    assert [workers.default_workers(112, vacuum) for vacuum in (True, False)] == [1, 8]
