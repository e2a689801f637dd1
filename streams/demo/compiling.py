"""Run at install time, so that no command waits for the compiler: the demo uses every kernel."""

from streams.demo.flight import MISSION_FILE
from streams.runtime.compiling import ensure_compiled
from streams.storage.mission_file import load_mission

if __name__ == "__main__":
    ensure_compiled(load_mission(MISSION_FILE))
