"""A real Redis server on loopback."""

import shutil
import subprocess

import pytest
import trustme

from tests.support.services.processes import free_port, is_listening, wait_for


class RedisServer:
    """Keeps nothing on disk, so it comes back empty after `stop` and `start`."""

    def __init__(self, folder, password=None, tls=False):
        executable = shutil.which("redis-server")
        assert executable, "redis-server is not installed; run `make services`"
        self.port = free_port()
        self._command = [executable, "--bind", "127.0.0.1", "--save", "", "--dir", folder]
        self._command += ["--logfile", folder / f"redis-{self.port}.log"]
        credentials = f":{password}@" if password else ""
        self.url = f"redis{'s' if tls else ''}://{credentials}127.0.0.1:{self.port}"
        if password:
            self._command += ["--requirepass", password]
        if tls:
            self._use_tls(folder)
        else:
            self._command += ["--port", self.port]

    def _use_tls(self, folder):
        authority, server = folder / "redis-ca.pem", folder / "redis-server.pem"
        issuer = trustme.CA()
        issuer.cert_pem.write_to_path(authority)
        issuer.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
        self._command += ["--port", 0, "--tls-port", self.port, "--tls-auth-clients", "no"]
        self._command += ["--tls-cert-file", server, "--tls-key-file", server]
        self.url += f"?ssl_ca_certs={authority}"

    def start(self):
        self.process = subprocess.Popen(list(map(str, self._command)))
        wait_for(lambda: is_listening(self.port), "Redis to listen")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


@pytest.fixture
def redis_server(tmp_path):
    with RedisServer(tmp_path) as server:
        yield server


@pytest.fixture
def redis_url(redis_server):
    return redis_server.url
