"""Runs kernels side by side. They release the GIL, so plain threads do, and a wheel needs no OpenMP runtime."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="kernel")


def in_threads(task: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """The task's result for each item, in order. A task must not itself ask for several threads."""
    items = list(items)
    if threads <= 1 or len(items) <= 1:
        return [task(item) for item in items]
    return list(_pool(threads).map(task, items))
