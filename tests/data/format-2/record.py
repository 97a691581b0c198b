"""Record the sample run folders beside this file: python tests/data/format-2/record.py [NAME ...]

Once format 2 is released, they stand for what users have stored and must stay as they are.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
RELAYS = HERE.parent / "format-1-own-simulators/right/inputs/0/relays.py"
CONTACTS = "time,i,j\n20,al,bo\n40,bo,cy\n60,cy,al\n80,di,al\n100,bo,di\n120,cy,di\n"
RUNS = {
    "contacts-run": (
        """
        model = "I1"
        protocol.name = "epidemic"
        population = {i = 1, s = 3}
        simulator = {name = "counter", leader = "bo"}
        adversary.rate = 0.2
        scheduler = {kind = "contacts", file = "contacts.csv", laps = 500}
        """,
        ["--deliver", "needed"],
    ),
    "relaying-run": (
        """
        model = "TW"
        protocol.name = "exact-majority"
        population = {A = 3, B = 2}
        simulator.name = "relays.py:Mail"
        """,
        ["--engine", "inline"],
    ),
    "counts-run": (
        """
        model = "T1"
        protocol.name = "approximate-majority"
        population = {a = 1200000, b = 800000}
        adversary = {rate = 0.2, until = 5000000}
        expect.witness = false
        stop.when = "consensus"
        """,
        ["--engine", "counts"],
    ),
}


def main():
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        (work / "contacts.csv").write_text(CONTACTS)
        shutil.copy(RELAYS, work)
        for name in sys.argv[1:] or RUNS:
            scenario, flags = RUNS[name]
            (work / "scenario.toml").write_text(scenario)
            words = ["run", "scenario.toml", "--seed", "1", "--out", name, *flags]
            subprocess.run([sys.executable, "-m", "popemu", *words], cwd=work, check=True)
            shutil.rmtree(HERE / name, ignore_errors=True)
            shutil.copytree(work / name, HERE / name)


if __name__ == "__main__":
    main()
