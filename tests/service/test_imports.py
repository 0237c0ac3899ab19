import subprocess
import sys


def test_scoring_loads_neither_pandas_nor_the_fitting_code():
    script = "import sys; from service import load_model, recommend; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    modules = set(loaded.stdout.split())
    assert "service.scoring" in modules
    assert not modules & {"pandas", "scipy", "service.fitting"}
