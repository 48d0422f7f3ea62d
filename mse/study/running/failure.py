"""Failed work, as a value that can come back from a worker."""

from typing import NamedTuple

from mse.core.errors import OUT_OF_MEMORY, MseError, is_out_of_memory


class Failure(NamedTuple):
    """Why some work could not be done, and the exit status that this calls for."""

    message: str
    exit_status: int

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, MseError):
            return cls(str(error), error.exit_status)
        if is_out_of_memory(error):
            return cls(OUT_OF_MEMORY, 1)
        return cls(f"{type(error).__name__}: {error}", 1)

    def error(self, subject: str) -> MseError:
        error = MseError(f"{subject}: {self.message}")
        error.exit_status = self.exit_status
        return error
