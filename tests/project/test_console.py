"""The installed command, in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import shakekit as sk
from tools import interface

COMMAND = Path(sys.executable).with_name("shakekit")


def shakekit(*words, **environment):
    return subprocess.run(
        [COMMAND, *words], env=os.environ | environment, capture_output=True, check=False
    )


def test_help_loads_no_heavy_library():
    done = shakekit("--help", PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert done.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "pandas", "scipy", "matplotlib"}


@pytest.mark.parametrize("name", interface.commands())
def test_help_is_plain_ascii(cli, name):
    outcome = cli(name, "--help")
    assert outcome.status == 0
    assert outcome.out.isascii()


def test_a_legacy_console_can_print_any_message():
    done = shakekit("info", "東京ρ.AT2", PYTHONIOENCODING="cp437")
    assert done.returncode != 0
    assert rb"\u6771" in done.stderr
    assert b"Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("typed", "offered"), [("mea", b"measure"), ("measure --dam", b"--damping")]
)
def test_shell_completion(typed, offered):
    words = {"COMP_WORDS": f"shakekit {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert offered in shakekit(_SHAKEKIT_COMPLETE="complete_bash", **words).stdout


def test_exit_statuses_and_debug(cli, tmp_path):
    (tmp_path / "empty.AT2").touch()
    assert cli("--version").out.strip() == f"shakekit {sk.__version__}"
    assert cli("measure", tmp_path / "empty.AT2").status == 1
    assert cli("mesure").status == 2
    assert cli("measure", tmp_path / "empty.AT2", "--im", "PGB").status == 2
    with pytest.raises(sk.ShakekitError):
        cli("measure", tmp_path / "empty.AT2", "--im", "PGB", "--debug")
