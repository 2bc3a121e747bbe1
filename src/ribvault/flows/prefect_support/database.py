"""The local server's own database, apart from any that the user's Prefect keeps.

A Prefect server migrates its database when it starts, after which an older Prefect cannot open it. So each version of
Prefect gets a file of its own in PREFECT_HOME/ribvault, which starts as a copy of our last one from an older version.
"""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

_FILE_NAME = "prefect-{}.db"


def server_folder(prefect_home: Path) -> Path:
    folder = prefect_home / "ribvault"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def server_settings(folder: Path, prefect_version: str) -> dict[str, str]:
    """Returns environment variables that keep the server's files in the folder. They outrank the user's profile."""
    url = f"sqlite+aiosqlite:///{folder / _FILE_NAME.format(prefect_version)}"
    return {
        # Prefect has two names for each of these settings.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": url,
        "PREFECT_API_DATABASE_CONNECTION_URL": url,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "true",
        "PREFECT_API_DATABASE_MIGRATE_ON_START": "true",
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
        "PREFECT_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
    }


def carry_history_over(folder: Path, prefect_version: str) -> None:
    """Seeds this version's database, if it has none yet, from the newest older one. The caller holds the lock."""
    database = folder / _FILE_NAME.format(prefect_version)
    older = [path for path in folder.glob(_FILE_NAME.format("*")) if _release(path) < _release(database)]
    if database.exists() or not older:
        return
    draft = folder / "draft.db"
    draft.unlink(missing_ok=True)
    with suppress(sqlite3.DatabaseError):  # a damaged history is no reason to stop a run
        with closing(sqlite3.connect(max(older, key=_release))) as source, closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
        draft.replace(database)


def _release(database: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", database.stem)[:3]]
