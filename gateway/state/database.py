"""The state database, in SQLite or PostgreSQL. Its format is Alembic's revision."""

import fcntl
import logging
import threading
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from alembic import command, config, script
from alembic.migration import MigrationContext
from sqlalchemy.dialects import postgresql, sqlite

from gateway.runtime.extras import missing_extra
from schemas.errors import Code, Problem

log = logging.getLogger("gravgate")
_MIGRATIONS = Path(__file__).with_name("migrations")
_WAIT_SECONDS = 60
_PAGE = 20_000
_migrating = threading.Lock()  # Alembic keeps its context in a module.


class Database(ABC):
    """A state database, which is created or migrated to the current format when it is opened."""

    def __init__(self, engine: sql.Engine, name: str) -> None:
        self._engine, self._name = engine, name
        sql.event.listen(engine, "begin", self._on_begin)
        with _migrating, self.transaction(exclusive=True) as connection:
            self._migrate(connection)

    def _migrate(self, connection: sql.Connection) -> None:
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        known = [each.revision for each in script.ScriptDirectory(_MIGRATIONS).walk_revisions()]
        found = MigrationContext.configure(connection).get_current_revision()
        if found not in (None, *known):
            cause = f"{self._name} has format {found}, and this release reads up to {known[0]}."
            raise Problem(Code.BAD_DATA, cause, "Upgrade gravgate.")
        command.upgrade(settings, "head")

    @contextmanager
    def transaction(self, *, exclusive: bool = False) -> Iterator[sql.Connection]:
        """Begin a transaction. An exclusive one blocks readers as well as writers."""
        with (
            self._explaining(),
            self._engine.connect() as connection,
            connection.execution_options(exclusive=exclusive).begin(),
        ):
            yield connection

    def rows(self, query: sql.Executable, **parameters: object) -> Sequence[Any]:
        with self._reading() as connection:
            return connection.execute(query, parameters).all()

    def _reading(self) -> AbstractContextManager[sql.Connection]:
        """Give a connection for a single query."""
        return self.transaction()

    def write(self, statement: sql.Executable, *, exclusive: bool = False) -> int:
        """Run one statement in its own transaction, and return the number of rows changed."""
        with self.transaction(exclusive=exclusive) as connection:
            return connection.execute(statement).rowcount

    def _on_begin(self, connection: sql.Connection) -> None:
        if not (options := connection.get_execution_options()).get("is_bare"):
            self._begin(connection, bool(options.get("exclusive")))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sql.exc.DBAPIError, sql.exc.TimeoutError) as error:
            raise self._unusable(getattr(error, "orig", error)) from None

    def copy_to(self, target: "Database", prefix: str = "") -> None:
        """Replace the target's tables whose names have the prefix with a consistent copy."""
        with self.transaction() as source, target.transaction(exclusive=True) as sink:
            # A database on a server may have other tables too.
            ours, theirs = ({*sql.inspect(each).get_table_names()} for each in (source, sink))
            for name in sorted(name for name in ours & theirs if name.startswith(prefix)):
                table, copy = (_reflected(name, each) for each in (source, sink))
                sink.execute(sql.delete(copy))
                rows = source.execute(sql.select(table).execution_options(yield_per=_PAGE))
                for page in rows.mappings().partitions():
                    sink.execute(sql.insert(copy), [*map(dict, page)])

    def save_as(self, file: Path) -> None:
        """Save a copy of the database as an SQLite file."""
        with closing(Sqlite(file)) as copy:
            self.copy_to(copy)

    def has_rows(self, *names: str) -> bool:
        return any(self.rows(sql.select(1).select_from(sql.table(n)).limit(1)) for n in names)

    def try_lock(self, name: str, held: ExitStack) -> bool:
        """Try to lock out other machines, until `held` closes or this process dies."""
        return True

    def close(self) -> None:
        self._engine.dispose()

    @abstractmethod
    def insert_if_absent(self, table: sql.TableClause, **row: Any) -> sql.Insert: ...

    @abstractmethod
    def _begin(self, connection: sql.Connection, is_exclusive: bool) -> None: ...

    @abstractmethod
    def _unusable(self, reason: Exception) -> Problem: ...


class Sqlite(Database):
    def __init__(self, file: Path) -> None:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.touch(mode=0o600)
        url = sql.URL.create("sqlite", database=str(file))
        engine = sql.create_engine(url, connect_args={"timeout": _WAIT_SECONDS})
        with file.with_suffix(".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            super().__init__(engine, file.name)

    def save_as(self, file: Path) -> None:
        """Copy the database with VACUUM INTO, which is quick, since writers wait meanwhile."""
        with self._reading() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(file),))

    @contextmanager
    def _reading(self) -> Iterator[sql.Connection]:
        """Send no BEGIN, since one statement takes the same lock by itself."""
        with self._explaining(), self._engine.connect() as connection:
            yield connection.execution_options(is_bare=True)

    def insert_if_absent(self, table: sql.TableClause, **row: Any) -> sql.Insert:
        return sqlite.insert(table).values(row).on_conflict_do_nothing()

    def _begin(self, connection: sql.Connection, is_exclusive: bool) -> None:
        """Begin explicitly, or Python's driver would run a migration outside a transaction."""
        connection.exec_driver_sql("BEGIN EXCLUSIVE" if is_exclusive else "BEGIN")

    def _unusable(self, reason: Exception) -> Problem:
        cause = f"The state database {self._name} cannot be used: {reason}."
        return Problem(Code.STORE_FAILURE, cause, "Is it damaged, or its disk full?")


class Postgres(Database):
    # The keepalives release the locks of an unreachable machine within half a minute.
    _SETTINGS = (
        f"-c lock_timeout={_WAIT_SECONDS}s -c tcp_keepalives_idle=10 "
        "-c tcp_keepalives_interval=5 -c tcp_keepalives_count=3 "
        "-c idle_in_transaction_session_timeout=0"  # A held lock is an idle transaction.
    )

    def __init__(self, url: str) -> None:
        address = sql.make_url(url).set(drivername="postgresql+psycopg")
        defaults = {"connect_timeout": "5", "tcp_user_timeout": "15000", "client_encoding": "utf8"}
        options = f"{self._SETTINGS} {address.query.get('options', '')}"
        address = address.set(query={**defaults, **address.query, "options": options})
        try:
            engine = sql.create_engine(address, pool_pre_ping=True)
        except ImportError:
            raise missing_extra("postgres", "state.url needs psycopg.") from None
        super().__init__(engine, "The state database")

    def try_lock(self, name: str, held: ExitStack) -> bool:
        with self._explaining(), ExitStack() as attempt:
            connection = self._engine.connect().execution_options(is_bare=True)
            attempt.callback(_drop, connection)
            if not connection.scalar(sql.select(sql.func.pg_try_advisory_xact_lock(_lock(name)))):
                return False
            held.enter_context(attempt.pop_all())
            return True

    def insert_if_absent(self, table: sql.TableClause, **row: Any) -> sql.Insert:
        return postgresql.insert(table).values(row).on_conflict_do_nothing()

    def _begin(self, connection: sql.Connection, is_exclusive: bool) -> None:
        """Lock the whole database, so that transactions are ordered as they are in SQLite."""
        function = "pg_advisory_xact_lock" + ("" if is_exclusive else "_shared")
        connection.exec_driver_sql(f"SELECT {function}({_lock('state')})")

    def _unusable(self, reason: Exception) -> Problem:
        log.error("PostgreSQL says: %s", str(reason).strip())  # Clients must not see its hosts.
        hint = "Try again; the gateway's log has more."
        return Problem(Code.STORE_FAILURE, "The state database cannot be used.", hint)


def _reflected(name: str, connection: sql.Connection) -> sql.Table:
    return sql.Table(name, sql.MetaData(), autoload_with=connection)


def _lock(name: str) -> int:
    return zlib.crc32(f"gravgate {name}".encode())


def _drop(connection: sql.Connection) -> None:
    with suppress(sql.exc.DBAPIError):  # A lost connection has lost its locks too.
        connection.close()
