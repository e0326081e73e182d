"""A Dask cluster as an executor."""

from concurrent.futures import Executor

from guiapp.core.checks import InputError

PATIENCE = 10  # seconds to reach the scheduler


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In Kriglab\'s folder, run: pip install ".[dask]".'
            ) from None
        if not address.strip():  # Dask would look elsewhere for one, or start its own
            raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
        try:
            self._client = Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
        self.executor: Executor = self._client.get_executor(pure=False)
        self._threads = 0

    def threads(self) -> int:
        """Return the workers' total threads, fixed once there are any workers. Until then, return 1."""
        self._threads = self._threads or sum(self._client.nthreads().values())
        return self._threads or 1

    def isolates_runs(self) -> bool:
        """Whether each worker makes one run at a time, so that its death takes no other run along."""
        return set(self._client.nthreads().values()) <= {1}

    def close(self) -> None:
        self._client.close()
