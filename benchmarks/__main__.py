"""Run the named benchmarks, or all, each in a process of its own."""

import pkgutil
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import ONE_CORE, ROOT

found = pkgutil.iter_modules([str(Path(__file__).parent)])
known = [module.name.removeprefix("bench_") for module in found if module.name.startswith("bench_")]
failed = False
for name in sys.argv[1:] or known:
    if name not in known:
        sys.exit(f"No benchmark {name!r}. Choose from: {', '.join(known)}.")
    print(f"\n## {name}", flush=True)
    command = [sys.executable, "-m", f"benchmarks.bench_{name}"]
    failed |= subprocess.run(command, cwd=ROOT, env=ONE_CORE, check=False).returncode != 0
sys.exit(failed)
