"""Makes the local Prefect server repeat a request that found its database busy.

SQLite refuses a transaction that reads and then writes if another has written in between. Prefect rolls it back,
answers 503 and drops the connection. Its Python client tries again, but its UI and plain REST calls do not.
"""

import asyncio
import random
from collections import deque
from dataclasses import dataclass
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_TRIES = 30
_LONGEST_PAUSE_S = 0.5


@dataclass(frozen=True)
class RetryOn503:
    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request: list[Message] = []
        for tries_left in reversed(range(_TRIES)):
            if await self._answered(scope, request, receive, send, may_repeat=tries_left > 0):
                break
            await asyncio.sleep(random.uniform(0, _LONGEST_PAUSE_S))  # rivals must not meet again
        return None

    async def _answered(
        self, scope: Scope, request: list[Message], receive: Receive, send: Send, may_repeat: bool
    ) -> bool:
        """Tries a request once. `request` keeps what the client has sent, for the next try."""
        replay, busy = deque(request), False

        async def hear() -> Message:
            if replay:
                return replay.popleft()
            request.append(await receive())
            return request[-1]

        async def answer(message: Message) -> None:
            nonlocal busy
            busy = busy or (may_repeat and message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE)
            if not busy:
                await send(message)

        try:
            await self.app(dict(scope), hear, answer)
        except Exception:  # Starlette raises the fault again after it has answered
            if not busy:
                raise
        return not busy
