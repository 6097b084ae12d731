"""Executors for a study: processes that never outlive it, and a Dask cluster."""

import multiprocessing
import os
import pkgutil
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from netweft import __version__
from netweft.errors import InputError, NetweftError

Result = TypeVar("Result")

_CONNECT_SECONDS = 10


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        # Workers start here, and inherit the mask: Ctrl-C is for the parent to act on.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Processes that end at once when the block is left, or when this process is killed.

    Each watches a pipe whose other end only this process holds.
    """
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, _Pool(workers, context, _watch, (lifeline,)) as pool, held:
        yield pool


def _watch(lifeline: Connection) -> None:
    def end_when_cut() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=end_when_cut, daemon=True).start()


@contextmanager
def dask_executor(address: str, *, timeout: float = _CONNECT_SECONDS) -> Iterator[Executor]:
    """An executor on the Dask cluster whose scheduler is at ``address``.

    The scheduler and the workers need the same version of netweft, and no shared disk.
    """
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.addressing import get_address_host_port
    except ImportError as error:
        raise InputError("Dask is not installed; run: pip install 'netweft[dask]'") from error
    try:
        get_address_host_port(address, strict=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not an address such as tcp://HOST:8786") from error
    # Made in two steps so that one that fails can be closed; left open, it hangs the exit.
    client: Any = Client.__new__(Client)
    try:
        client.__init__(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        client.close()
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        _check_installed(client)
        yield client.get_executor(pure=False)
    except KilledWorker as error:
        raise NetweftError("an instance kept killing the Dask workers that ran it") from error
    finally:
        client.close()


def _check_installed(client: Any) -> None:
    ask = pkgutil.resolve_name, "netweft:__version__"
    try:
        versions = {client.run_on_scheduler(*ask), *client.run(*ask).values()}
    except ImportError as error:
        raise InputError("netweft is not installed everywhere on the Dask cluster") from error
    if others := sorted(versions - {__version__}):
        raise InputError(f"the Dask cluster has netweft {others[0]}, and this is {__version__}")
