"""Threads that take turns at Python."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sq_perception.turns import Turns, aside


def test_another_thread_gets_its_turn_only_while_the_first_is_aside():
    turns, second_ran = Turns(), threading.Event()

    def first():
        pool.submit(turns.run, second_ran.set)
        return second_ran.wait(0.1), aside(second_ran.wait, 30)

    with ThreadPoolExecutor(1) as pool:
        assert turns.run(first) == (False, True)


def test_a_failure_gives_up_the_turn_and_a_thread_without_one_just_calls():
    turns = Turns()
    with pytest.raises(ZeroDivisionError):
        turns.run(aside, divmod, 1, 0)
    assert turns.run(divmod, 7, 2) == aside(divmod, 7, 2) == (3, 1)
