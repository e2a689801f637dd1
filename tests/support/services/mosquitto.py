"""A real Mosquitto on loopback. It keeps its sessions from one start to the next."""

import getpass
import os
import shutil
import subprocess
from contextlib import ExitStack

from paho.mqtt.publish import multiple

from tests.support.services.processes import free_port, is_listening, running, wait_for


class Mosquitto(ExitStack):
    def __init__(self, folder, login=None):
        super().__init__()
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._folder, self._login = folder, login
        settings = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}"]
        settings += ["persistence true", f"persistence_location {folder}/"]
        if login:
            subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "logins", *login], check=True)
        settings += [f"password_file {folder}/logins" if login else "allow_anonymous true"]
        (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def __enter__(self):
        self.start()
        return self

    def start(self):
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        assert program, "Mosquitto is missing; run scripts/install-services"
        command = [program, "-c", self._folder / "mosquitto.conf"]
        self.enter_context(running(command, self._folder / "mosquitto.log"))
        wait_for(lambda: is_listening(self.port), "Mosquitto to start")

    def stop(self):
        self.close()

    def publish(self, messages, retain=False):
        """Each is a topic and a payload. Returns once the broker has acknowledged them all."""
        auth = self._login and dict(zip(("username", "password"), self._login, strict=True))
        sent = [(topic, payload, 1, retain) for topic, payload in messages]
        multiple(sent, "127.0.0.1", self.port, auth=auth)
