"""The real command, as a process on loopback."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app import __version__
from app.cli import command
from app.services.embedded import embedded_redis
from app.services.store import connect
from tests.api.bodies import CALIBRATION, DATED_BOOK, ESTR, stored
from tests.support.api import Api
from tests.support.process import environment, free_port, running_service, serve_command


def redis_pid(data_dir):
    return int((data_dir / "redis.pid").read_text())


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def ends(pid):
    deadline = time.monotonic() + 30
    while is_running(pid) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not is_running(pid)


def refusal(data_dir, **settings):
    """What a service that cannot start says."""
    arguments = serve_command(free_port(), data_dir)
    ended = subprocess.run(
        arguments, env=environment(**settings), capture_output=True, text=True, timeout=120
    )
    assert ended.returncode == 1
    assert "Traceback" not in ended.stderr
    return ended.stderr


def test_curves_names_and_calibrations_survive_a_kill_and_no_redis_is_left_behind(tmp_path):
    data_dir = tmp_path / ("a long name " * 15) / ("$x 'é' " * 20)
    book = DATED_BOOK | {"curve": stored("estr"), "model": stored("eur")}
    with running_service(data_dir) as (process, client):
        api, killed = Api(client), redis_pid(data_dir)
        curve = api.store_curve(ESTR | {"name": "estr"})
        fitted = api.calibrate(**CALIBRATION, name="eur")
        prices = api.price(**book)
        process.kill()
    assert ends(killed)

    with running_service(data_dir) as (process, client):
        api, terminated = Api(client), redis_pid(data_dir)
        assert client.get("/v1/curves/estr").json() == curve
        assert api.price(**book) == prices
        assert (fitted["cached"], api.calibrate(**CALIBRATION)) == (
            False,
            fitted | {"cached": True},
        )
        process.terminate()
        assert process.wait(60) == 0
    assert not is_running(terminated)


def test_a_second_service_on_the_folder_is_refused_and_ctrl_c_stops_the_first(tmp_path):
    with running_service(tmp_path) as (process, client):
        pid = redis_pid(tmp_path)
        assert f"Another ratesmith is using {tmp_path.resolve()}" in refusal(tmp_path)
        assert client.get("/readyz").status_code == 200
        assert os.getpgid(pid) != os.getpgid(process.pid), "Ctrl-C would reach Redis first."
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert not is_running(pid)


@pytest.fixture(scope="module")
def on_given_redis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("given")
    with (
        embedded_redis(folder / "redis") as url,
        connect(url) as redis,
        running_service(folder / "unused", RATESMITH_REDIS_URL=url) as (_, client),
    ):
        yield client, redis, folder / "unused"


def test_a_given_redis_is_used_in_place_of_the_embedded_one(on_given_redis):
    client, redis, data_dir = on_given_redis
    id_ = Api(client).store_curve(ESTR)["id"]
    assert redis.hkeys("ratesmith:{curve}:records") == [id_]
    assert not data_dir.exists()


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="Reads Linux's table of sockets.")
def test_the_service_listens_on_loopback_only(on_given_redis):
    port, listening = f"{on_given_redis[0].base_url.port:04X}", "0A"
    tables = Path("/proc/net").glob("tcp*")
    rows = [line.split() for table in tables for line in table.read_text().splitlines()]
    addresses = [row[1] for row in rows if row[1].endswith(f":{port}") and row[3] == listening]
    assert addresses == [f"0100007F:{port}"]


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("RATESMITH_REDIS_URL", "secret"),
        ("RATESMITH_REDIS_URL", "redis://:secret@127.0.0.1:no-port"),
        ("RATESMITH_REDIS_URL", "unix:///no.sock?socket_timeout=secret"),
        ("RATESMITH_MAX_BODY_BYTES", "secret"),
    ],
)
def test_a_bad_setting_is_named_without_its_value(serve, tmp_path, variable, value):
    result = serve(tmp_path, **{variable: value})
    assert result.exit_code == 1
    assert variable in result.stderr
    assert "secret" not in result.output


def test_a_data_folder_that_cannot_be_made_is_named(serve, tmp_path):
    (tmp_path / "file").touch()
    result = serve(tmp_path / "file" / "data")
    assert result.exit_code == 1
    assert "Give another --data-dir" in result.stderr


@pytest.fixture
def serve(monkeypatch):
    """Runs the command in this process, which is quicker, for when it must fail to start."""
    monkeypatch.delattr("uvicorn.run")
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.delenv("RATESMITH_REDIS_URL", raising=False)
    return lambda data_dir, **settings: CliRunner().invoke(
        command, ["serve", "--data-dir", str(data_dir)], env=settings
    )


def test_the_version_is_shown():
    assert CliRunner().invoke(command, ["--version"]).output == f"ratesmith {__version__}\n"
