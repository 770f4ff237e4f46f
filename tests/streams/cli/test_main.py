import subprocess
import sys

import pytest

from streams.cli.client import MonitorClient
from streams.cli.output import console, table
from streams.config.options import Config
from tests.support.processes import invoke


def test_the_list_of_commands_cuts_no_summary_short():
    listed = invoke("--help").partition("Commands:")[2]
    assert "backtest" in listed
    assert "..." not in listed


def test_a_command_starts_without_importing_the_others():
    program = "import sys; from streams.cli.main import create_cli; create_cli('check'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert [name for name in modules if ".commands." in name] == ["streams.cli.commands.check"]


def test_a_narrow_table_keeps_its_title_on_one_line(capsys):
    console().print(table("Stress losses, EUR; a gain is negative", "loss"))
    assert "Stress losses, EUR; a gain is negative" in capsys.readouterr().out


def test_a_long_line_is_not_wrapped_when_piped(capsys):
    console().print("word " * 100)
    assert capsys.readouterr().out.count("\n") == 1


@pytest.mark.parametrize(
    ("host", "address"), [("0.0.0.0", "127.0.0.1"), ("::", "[::1]"), ("127.0.0.2", "127.0.0.2")]
)
def test_commands_look_for_the_monitor_where_it_listens(host, address):
    assert MonitorClient(Config(host=host, port=1234)).url == f"http://{address}:1234"
