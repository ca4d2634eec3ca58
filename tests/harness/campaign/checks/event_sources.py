"""Reads events straight from a state's database, and messages from the JMS consumer's output."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from harness.campaign.agent import Agent
from harness.campaign.checks.events import Event, Message
from harness.campaign.errors import UnreachableError
from harness.campaign.servers import STATE_DATABASE, Server


def stored_after(number: int, agent: Agent, postgres: Server) -> list[Event]:
    query = f"SELECT number, id, kind, data FROM events WHERE number > {number} ORDER BY number"
    rows: Sequence[Sequence[str]]
    if agent.role.shares_state:
        rows = [row.split("|", 3) for row in postgres.sql(query, STATE_DATABASE)]
    else:
        try:
            address = f"{(agent.state_folder / 'state.db').as_uri()}?mode=ro"
            with closing(sqlite3.connect(address, timeout=1, uri=True)) as database:
                rows = database.execute(query).fetchall()
        except sqlite3.OperationalError as error:
            raise UnreachableError(f"the state of {agent.name}: {error}") from error
    return [Event(int(row[0]), row[1], row[2], json.loads(row[3])) for row in rows]


class Inbox:
    def __init__(self, file: Path) -> None:
        self._file, self._offset = file, 0

    def fetch(self) -> list[Message]:
        with self._file.open("rb") as file:
            file.seek(self._offset)
            lines = [line for line in file if line.endswith(b"\n")]
        self._offset += sum(map(len, lines))
        received = (json.loads(line) for line in lines if line.startswith(b"{"))
        return [Message(it["correlation"], it["topic"], it["map"]) for it in received]
