"""The messages of one sender, from their arrival until the sender is answered."""

import asyncio
from functools import cached_property

from streams.messages import Message, MessageError
from streams.runtime.fleet import Refusal
from streams.runtime.origins import Origins


class Request:
    def __init__(self, messages: list[Message]) -> None:
        self.messages = messages
        self.reply: asyncio.Future[list[MessageError]] = asyncio.get_running_loop().create_future()
        self._refused: list[MessageError] = []

    def claims(self, refusal: Refusal) -> bool:
        """Whether it is of one of these messages. If so, it will be in the reply."""
        refusal.error.index = self._origins.take(refusal.message)
        if refusal.error.index is None:
            return False
        self._refused.append(refusal.error)
        return True

    def answer(self) -> None:
        if not self.reply.done():  # its sender may have gone
            self.reply.set_result(self._refused)

    def fail(self, error: BaseException) -> None:
        if not self.reply.done():
            self.reply.set_exception(error)

    @cached_property
    def _origins(self) -> Origins[int]:
        return Origins(enumerate(self.messages))
