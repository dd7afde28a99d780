"""Users, their sessions, and API tokens. Only hashes of secrets are kept."""

from dataclasses import dataclass
from datetime import datetime

from importer.clinic.actor import Role
from importer.store.database import Database


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    password_hash: str


@dataclass(frozen=True)
class Token:
    id: int
    name: str
    created_at: datetime


class Accounts:
    def __init__(self, db: Database) -> None:
        self._db = db

    def users(self) -> list[User]:
        return [
            User(*row) for row in self._db.rows("SELECT name, role, password_hash FROM users ORDER BY name")
        ]

    def user(self, name: str) -> User | None:
        rows = self._db.rows("SELECT name, role, password_hash FROM users WHERE name = ?", name)
        return User(*rows[0]) if rows else None

    def save_user(self, user: User) -> None:
        """Ends the user's sessions."""
        with self._db.transaction():
            self.remove_user(user.name)
            self._db.run("INSERT INTO users VALUES (?, ?, ?)", user.name, user.role, user.password_hash)

    def remove_user(self, name: str) -> None:
        self._db.run("DELETE FROM users WHERE name = ?", name)

    def save_session(self, hashed: str, user: str, seen_at: float) -> None:
        self._db.run(
            "INSERT INTO sessions SELECT ?, name, ? FROM users WHERE name = ?"
            " ON CONFLICT (hash) DO UPDATE SET seen_at = excluded.seen_at",
            *(hashed, seen_at, user),
        )

    def session(self, hashed: str) -> tuple[User, float] | None:
        """The session's user, and when they last did something."""
        rows = self._db.rows(
            "SELECT name, role, password_hash, seen_at FROM sessions JOIN users ON name = user"
            " WHERE hash = ?",
            hashed,
        )
        return (User(*rows[0][:3]), rows[0][3]) if rows else None

    def end_session(self, hashed: str) -> None:
        self._db.run("DELETE FROM sessions WHERE hash = ?", hashed)

    def end_sessions(self, before: float) -> None:
        self._db.run("DELETE FROM sessions WHERE seen_at < ?", before)

    def add_token(self, name: str, hashed: str, now: datetime) -> None:
        self._db.run(
            "INSERT INTO tokens (name, hash, created_at) VALUES (?, ?, ?)",
            *(name, hashed, now.isoformat()),
        )

    def _tokens(self, where: str, *values: object) -> list[Token]:
        rows = self._db.rows(f"SELECT id, name, created_at FROM tokens WHERE {where}", *values)
        return [Token(number, name, datetime.fromisoformat(at)) for number, name, at in rows]

    def tokens(self) -> list[Token]:
        return self._tokens("1 ORDER BY id")

    def token(self, hashed: str) -> Token | None:
        return next(iter(self._tokens("hash = ?", hashed)), None)

    def remove_token(self, token_id: int) -> None:
        self._db.run("DELETE FROM tokens WHERE id = ?", token_id)
