from streams.cli.monitor_options import MonitorOptions
from streams.cli.options import Host, Port


def demo(port: Port = 8080, host: Host = "127.0.0.1") -> None:
    """Watch a warning come true on a simulated spacecraft."""
    from streams.cli.lifecycle import run_until_stopped, start_up
    from streams.demo.flight import MISSION_FILE

    config = start_up(MonitorOptions(MISSION_FILE, port, host))

    from streams.demo.show import show

    run_until_stopped(show(config))
