"""Fixed statements, compiled by SQLAlchemy once and then run on the driver's own cursor.

A decision runs six statements, and SQLAlchemy's work around each took several times as long as
SQLite's. The tables hold only types that both drivers take as they are.
"""

from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, Generic, TypeVar

from sqlalchemy import Boolean, Connection, Dialect, Insert, Select, Text, Update
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

RowT = TypeVar("RowT")
Values = Mapping[str, object]
_Compiled = tuple[str, Callable[[Values], Any]]


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    """A named tuple that can be pickled, as an import's plan passes between processes."""
    fields = namedtuple("fields", names)  # type: ignore[misc]
    methods = {"__slots__": (), "__reduce__": lambda row: (_row, (names, tuple(row)))}
    return type("Row", (fields,), methods)


def _row(names: tuple[str, ...], values: tuple[object, ...]) -> object:
    return _row_type(names)._make(values)


class Joined(FunctionElement[str]):
    """Texts with commas between. SQLAlchemy's `aggregate_strings` cannot be compiled ahead."""

    inherit_cache = True
    type = Text()


@compiles(Joined)
def _joined(element: Joined, compiler: SQLCompiler, **options: Any) -> str:
    name = "group_concat" if compiler.dialect.name == "sqlite" else "string_agg"
    return f"{name}({compiler.process(element.clauses, **options)}, ',')"


def pipelined(connection: Connection) -> AbstractContextManager[object]:
    """On PostgreSQL, send the block's `run` calls in one round trip. They may fail at its end."""
    driver: Any = connection.connection.driver_connection
    return driver.pipeline() if connection.dialect.name == "postgresql" else nullcontext()


class Prepared(Generic[RowT]):
    """`RowT` names the columns of a query's rows: see `rows`."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert | Update) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, ...], _Compiled] = {}
        columns = statement.selected_columns.items() if isinstance(statement, Select) else []
        self._row = _row_type(tuple(name for name, _ in columns))
        self._flags = [i for i, (_, each) in enumerate(columns) if isinstance(each.type, Boolean)]

    def run(self, connection: Connection, rows: Sequence[Values]) -> None:
        """Run it for its effect, once for each of `rows`. They all have the same keys."""
        if rows:
            sql, bind = self._for(connection.dialect, rows[0])
            cursor = connection.connection.cursor()
            if len(rows) == 1:
                cursor.execute(sql, bind(rows[0]))
            else:
                cursor.executemany(sql, [bind(row) for row in rows])

    def all(self, connection: Connection, **values: object) -> list[RowT]:
        sql, bind = self._for(connection.dialect, values)
        cursor = connection.connection.cursor()
        cursor.execute(sql, bind(values))
        found = [list(row) for row in cursor.fetchall()]
        for row in found:
            for index in self._flags:  # SQLite has no booleans.
                row[index] = None if row[index] is None else bool(row[index])
        return [self._row._make(row) for row in found]

    def first(self, connection: Connection, **values: object) -> RowT | None:
        return next(iter(self.all(connection, **values)), None)

    def _for(self, dialect: Dialect, values: Values) -> _Compiled:
        key = (dialect.name, *values)
        if key not in self._compiled:
            compiled = self._statement.compile(dialect=dialect, column_keys=list(values))
            constants = {
                name: value for name, value in compiled.params.items() if name not in values
            }
            order = compiled.positiontup

            def bind(values: Values) -> object:
                named = {**constants, **values} if constants else values
                return [named[name] for name in order] if order else named

            self._compiled[key] = compiled.string, bind
        return self._compiled[key]
