from streams.cli.options import Host, Port


def demo(port: Port = 8080, host: Host = "127.0.0.1") -> None:
    """Watch a warning come true on a simulated spacecraft."""
    from streams.cli.stopping import run_until_stopped, stop_at_once_on_signal
    from streams.web.listener import listen

    stop_at_once_on_signal()
    listener = listen(host, port)

    from streams.demo.flight import MISSION_FILE
    from streams.demo.show import show
    from streams.runtime.compiling import ensure_compiled
    from streams.storage.mission_file import load_mission

    mission = load_mission(MISSION_FILE)
    ensure_compiled(mission)
    run_until_stopped(show(mission, listener))
