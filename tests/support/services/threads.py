"""An aiohttp application on loopback, in a thread, that can be stopped and started again."""

import asyncio
import threading

from aiohttp import web

from tests.support.services.processes import free_port


class ThreadedServer:
    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._runner = None

    def application(self):
        raise NotImplementedError

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)

    def start(self):
        self._runner = web.AppRunner(self.application(), shutdown_timeout=0.1)
        self.call(self._runner.setup())
        self.call(web.TCPSite(self._runner, "127.0.0.1", self.port).start())

    def stop(self):
        runner, self._runner = self._runner, None
        if runner:
            self.call(runner.cleanup())
