import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

from streams.cli.main import COMMANDS
from tests.support.services.processes import FOREWARN, forewarn

HEAVY = ("numpy", "numba", "polars", "faust", "aiohttp", "sklearn", "river", "statsmodels", "jax")


def test_help_lists_every_command_and_loads_no_heavy_library():
    done = forewarn("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded.isdisjoint(HEAVY)
    assert all(f"\n  {command} " in done.stdout for command in COMMANDS)


def test_options_come_from_the_environment_too(tmp_path):
    done = forewarn(
        "backtest",
        "x.csv",
        env=os.environ | {"FOREWARN_OUT": str(tmp_path), "FOREWARN_MISSION": "absent.toml"},
    )
    assert done.stderr.startswith("forewarn: cannot read the mission file absent.toml")


def test_ctrl_c_while_compiling_ends_in_one_line(tmp_path):
    (tmp_path / "x.csv").write_text("time,x\n2024-01-01T00:00:00Z,1\n2024-01-01T00:01:00Z,2\n")
    with subprocess.Popen(
        [FOREWARN, "backtest", "x.csv", "--out", "out"],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stderr.readline().startswith("Compiling kernels")
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("forewarn: interrupted\n", 130)


def test_with_nowhere_to_cache_kernels_a_temporary_folder_serves(tmp_path):
    (tmp_path / "__pycache__").touch()
    script = (
        "import os, monitor, streams.storage.kernel_cache as cache;"
        f"monitor.__file__ = {str(tmp_path / '__init__.py')!r};"
        "cache.find_room_for_kernels(); print(os.listdir(os.environ['TMPDIR']))"
    )
    environment = {"HOME": str(tmp_path / "__pycache__"), "TMPDIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "forewarn-kernels-" in printed
    assert not list(tmp_path.glob("forewarn-kernels-*"))


def test_the_version_is_the_packages():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    done = forewarn("--version")
    assert (done.returncode, done.stdout) == (0, f"forewarn {project['version']}\n")
