"""How the store fails."""

import asyncpg


class StoreError(Exception):
    """The store cannot be opened; the message says what to do."""


class DirectoryInUse(StoreError):
    pass


# The database is down, restarting, full or busy: the same work may succeed later.
UNAVAILABLE = (
    OSError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.TransactionRollbackError,
    asyncpg.PostgresSystemError,
    asyncpg.ReadOnlySQLTransactionError,  # as a standby is, until it takes over
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)


def is_outage(error: BaseException) -> bool:
    """Rather than, say, a schema that is too new."""
    import psycopg

    return isinstance(error, UNAVAILABLE) or isinstance(error.__cause__, psycopg.OperationalError)
