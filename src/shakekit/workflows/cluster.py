"""The Dask side of `ordered_map`."""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from shakekit.core.errors import InputError, UsageError, warn
from shakekit.core.version import __version__
from shakekit.workflows.worker import Outcome, attempt, pack

_CONNECT_SECONDS = 10
_AHEAD = 8  # items in flight, for each thread of the cluster
_SETUP = "Install the same shakekit version in the workers' environment as here."


def cluster_outcomes(
    function: Callable[[Any], object], items: Sequence[Any], address: str
) -> Generator[Outcome, None, None]:
    """Each item's outcome, in order. Dask repeats the items of a worker that is lost."""
    if not items:
        return
    with _connect(address) as client:
        from distributed import KilledWorker

        if not client.nthreads():
            warn(f"the Dask scheduler at {address} has no workers yet. Waiting for one.")
        # A task rather than scattered data, which would be lost with the worker that held it.
        shared = client.submit(_unpack, pack(function), __version__, pure=False)
        flying: deque[Any] = deque()
        sent = 0
        try:
            while flying or sent < len(items):
                room = _AHEAD * max(1, sum(client.nthreads().values())) - len(flying)
                for index in range(sent, min(sent + room, len(items))):
                    packed = pack(items[index])  # or Dask would search it for tasks
                    flying.append(client.submit(_run, shared, packed, pure=False, priority=-index))
                    sent += 1
                for _ in range(max(1, len(flying) // 4)):
                    yield flying.popleft().result()
        except KilledWorker:
            raise InputError(
                f"the Dask workers at {address} keep dying on one task. Give them more memory."
            ) from None
        except ImportError as error:
            raise InputError(f"a Dask worker at {address} failed: {error}. {_SETUP}") from None
        except (CancelledError, OSError):
            raise InputError(f"the connection to the Dask scheduler at {address} broke.") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError('a scheduler needs Dask: pip install "shakekit[dask]".') from None
    if not address.strip():
        raise UsageError("the scheduler's address is empty. Give one such as tcp://HOST:8786.")
    connect: Any = Client
    try:
        return connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"{address!r} is not an address like tcp://HOST:8786: {error}") from None
    except OSError:
        raise InputError(
            f"no Dask scheduler answered at {address} in {_CONNECT_SECONDS} s. "
            "Check the address, and that `dask scheduler` is running."
        ) from None


def _unpack(function: bytes, version: str) -> Any:
    if version != __version__:
        raise ImportError(f"it has shakekit {__version__}, not {version}")
    return pickle.loads(function)


def _run(function: Callable[[Any], object], item: bytes) -> Outcome:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)  # never undone, since the worker's other threads may be mid-task
    return attempt(function, pickle.loads(item))
