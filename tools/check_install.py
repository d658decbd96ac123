"""Install shakekit in an empty environment outside the checkout, and check that it works.

    python tools/check_install.py wheel     the built wheel, with no extras
    python tools/check_install.py git       the last commit, from a git URL
    python tools/check_install.py lowest    the lowest declared versions, then the tests
    python tools/check_install.py tests     the newest versions, then the tests

The environment is made with the interpreter that runs this, or with the one given after the mode.
Further arguments go to pytest.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# Runs in the new environment. The mean of |sin| is 2/π.
TRIAL = """
import csv, importlib, io, math, pathlib, pkgutil, subprocess, sys
import shakekit as sk

assert "site-packages" in sk.__file__, sk.__file__
for module in pkgutil.walk_packages(sk.__path__, "shakekit."):
    importlib.import_module(module.name)

def shakekit(*words):
    command = pathlib.Path(sys.executable).with_name("shakekit")
    return subprocess.check_output([command, *words], encoding="utf-8")

lines = (f"{i / 500} {0.1 * math.sin(2 * math.pi * i / 250)}" for i in range(5001))
pathlib.Path("sine.txt").write_text("\\n".join(lines), encoding="utf-8")
(row,) = csv.DictReader(io.StringIO(shakekit("measure", "sine.txt", "--unit", "g")))
assert math.isclose(float(row["CAV H1 [g*s]"]), 2 / math.pi, rel_tol=1e-3), row
pathlib.Path("job.toml").write_text(sk.starter_job("hazard"), encoding="utf-8")
shakekit("run", "job.toml", "-o", "results")
assert pathlib.Path("results/report.html").stat().st_size > 10_000
assert "CB10" in shakekit("models")
"""


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    needs = project["dependencies"] + extras["dask"] + extras["obspy"] + extras["parquet"]
    return [need.replace(">=", "==") for need in needs]


def check(mode, base, pytest_arguments, folder):
    subprocess.check_call([base, "-m", "venv", folder / "env"])
    python = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    pip = [python, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    install = [*pip, "install", "--no-compile", "--only-binary", ":all:"]
    if mode == "git":
        subprocess.check_call([*install, f"git+{ROOT.as_uri()}"])
    else:
        subprocess.check_call([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT])
        (wheel,) = folder.glob("*.whl")
        pins = lowest_versions() if mode == "lowest" else []
        subprocess.check_call([*install, wheel if mode == "wheel" else f"{wheel}[test]", *pins])
    if mode in ("wheel", "git"):
        subprocess.check_call([python, "-c", TRIAL], cwd=folder)
    else:
        subprocess.check_call([python, "-m", "pytest", "-q", *pytest_arguments], cwd=ROOT)


if __name__ == "__main__":
    mode, *rest = sys.argv[1:] or [""]
    if mode not in ("wheel", "git", "lowest", "tests"):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        check(
            mode, rest[0] if rest else sys.executable, rest[1:] or ["-n", "auto"], Path(temporary)
        )
    print(f"The {mode} check passed.")
