"""Set up a virtual environment in .venv, and run one job in it. Needs only Python 3.11 or later.

python3 run.py selftest [ARGUMENTS]   the built-in self-test, with its report in selftest.html
python3 run.py test [ARGUMENTS]       the tests
python3 run.py lint                   ruff, mypy and import-linter
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")

# Each job: the extras that it needs, and its commands.
JOBS = {
    "selftest": ("", [["inchannel", "selftest", "--jobs", "2", "--report", "selftest.html"]]),
    "test": ("[test]", [["pytest", "-q", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]]),
    "lint": ("[test,lint]", [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]]),
}


def install(extras: str) -> None:
    """Install the project with these extras, unless that was done since pyproject.toml last changed."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extras}".encode()).hexdigest()[:16]
    stamp = ENVIRONMENT / f"installed-{digest}"
    if stamp.exists():
        return
    print(f"Installing inchannel{extras} into {ENVIRONMENT}", flush=True)
    if not any(TOOLS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    if subprocess.call(
        [str(TOOLS / "python"), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT
    ):
        sys.exit("The installation failed; pip's message is above.")
    stamp.touch()


def main() -> int:
    """Run the job named on the command line, and return its exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("inchannel needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    extras, commands = JOBS[sys.argv[1]]
    install(extras)
    for tool, *arguments in commands:
        if status := subprocess.call([str(TOOLS / tool), *arguments, *sys.argv[2:]], cwd=ROOT):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
