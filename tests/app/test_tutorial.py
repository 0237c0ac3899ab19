import os
import re
import subprocess
import sys
from pathlib import Path

TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
RECOMMENDED = r'"recommended":"([^"]+)"'


def test_the_tutorials_commands_give_the_answers_that_it_states(live_server, tmp_path):
    script = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script.replace("localhost:8000", live_server.url)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "no_proxy": "*"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.findall(RECOMMENDED, done.stdout) == re.findall(RECOMMENDED, TUTORIAL) != []
    assert "Tailoring helps" in (tmp_path / "model.json").read_text(encoding="utf-8")
    assert "step up" in (tmp_path / "report.html").read_text(encoding="utf-8")
