"""A cached kernel follows the functions of other files that it inlines."""

import subprocess
import sys

IMPORT = "from mne_cica.algorithms._compile import inlined, kernel\n"


def test_change_in_another_file_is_noticed(tmp_path):
    (tmp_path / "outer.py").write_text(
        f"{IMPORT}from inner import g\n@kernel\ndef f(x):\n    return g(x)\n"
    )
    for factor in (2, 30):
        source = f"{IMPORT}@inlined\ndef g(x):\n    return {factor} * x\n"
        (tmp_path / "inner.py").write_text(source)
        command = [sys.executable, "-c", "import outer; print(outer.f(1))"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == factor
