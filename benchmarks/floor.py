"""The floor: bare FastAPI that parses a reading and commits one row as durably as Lotwise does.

It has Lotwise's server options and database driver stack, and no keys, log, metrics or answer.
"""

import sys

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import Column, Double, Integer, MetaData, Table, Text, insert

from app.api.server import SERVER_OPTIONS
from app.store.database import Database


class Reading(BaseModel):
    value: float
    lot: str
    part: str
    setpoint: float


def main(database_url: str, port: int) -> None:
    app, database = FastAPI(), Database(database_url)
    readings = Table(
        "readings",
        MetaData(),
        Column("id", Integer, primary_key=True),
        *(Column(name, Text) for name in ("process", "lot", "part")),
        *(Column(name, Double) for name in ("value", "setpoint")),
    )
    statement = insert(readings)
    with database.write() as connection:
        readings.create(connection)

    @app.get("/readyz")
    def ready() -> None: ...

    @app.post("/v1/processes/{process}/measurements")
    def post(process: str, reading: Reading) -> dict[str, bool]:
        with database.write() as connection:
            connection.execute(statement, {"process": process, **reading.model_dump()})
        return {"stored": True}

    uvicorn.run(app, port=port, log_level="warning", **SERVER_OPTIONS)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
