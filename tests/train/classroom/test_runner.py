import textwrap

import numpy as np
import psutil
import pytest

from inv_envs import InputError
from tests.train.classroom.cases import notebook, write_files
from train.classroom import runner
from train.classroom.runner import Limits, Runner, Stopped

OBSERVATIONS = np.array([[3, 0], [2, 5]])
ECHO = "def policy(obs): return obs\n"


@pytest.fixture
def ask(tmp_path):
    def ask(code, observations=OBSERVATIONS, **limits):
        (tmp_path / "policy.py").write_text(textwrap.dedent(code), encoding="utf-8")
        with Runner(tmp_path / "policy.py", Limits(**limits)) as policy:
            return policy(observations)

    return ask


def test_printing_and_reading_do_not_disturb_the_answers(ask, capfd):
    code = """
        import os, sys
        print('{"actions": []}', "é学" * 100_000, sys.stdin.read())
        def policy(obs):
            os.write(1, b"x" * 100_000), os.write(2, b"y" * 100_000)
            return obs + 1
        if __name__ == "__main__":
            raise SystemExit
    """
    assert ask(code) == [[4, 1], [3, 6]]
    assert capfd.readouterr() == ("", "")


def test_a_students_own_modules_are_found_and_the_teachers_are_not(ask, tmp_path, monkeypatch):
    (tmp_path / "train.py").write_text("LEVEL = 7")
    (teacher := tmp_path / "teacher").mkdir()
    for name in ("train", "numpy", "json"):
        (teacher / f"{name}.py").write_text("raise SystemExit")
    monkeypatch.chdir(teacher)
    assert ask("from train import LEVEL\ndef policy(obs): return LEVEL") == [[7], [7]]
    assert not (tmp_path / "__pycache__").exists()


def test_a_notebook_runs_as_in_jupyter_but_installs_nothing(tmp_path):
    cells = [
        "%matplotlib inline\n%pip install x\n!pip install x\n!inv-envs check .\nlen?\nfound = []",
        "if __name__ == '__main__':\n    found.append(1)",
        "%%writefile train.py\nif __name__ == '__main__':\n    level = 2",
        "%run train.py\nfound.append(level)",
        "%%capture\n!pip install x && python -c \"open('n', 'w').write('{level + 1}')\"",
        "import asyncio\nfound.append(await asyncio.sleep(0, int(open('n').read())))",
        "%run broken.py",
        "x = = 1",
        "%no_such_magic",
        "%%time\ndef policy(obs): return found",
    ]
    write_files(tmp_path, {"a.ipynb": notebook(*cells), "broken.py": "\n1 / 0"})
    with Runner(tmp_path / "a.ipynb", Limits(30)) as policy:
        assert policy(OBSERVATIONS) == [[1, 2, 3]] * 2
    assert "ZeroDivisionError: division by zero (broken.py, line 2)" in policy.failures[0]
    assert [text.partition(":")[0] for text in policy.failures[1:]] == ["SyntaxError", "UsageError"]


def test_a_notebook_may_only_write_its_policy_to_a_file(tmp_path):
    write_files(tmp_path, {"a.ipynb": notebook("%%writefile policy.py\n" + ECHO)})
    with Runner(tmp_path / "a.ipynb", Limits(30)) as policy:
        assert policy(OBSERVATIONS) == OBSERVATIONS.tolist()


def test_a_batched_policy_gets_many_observations_at_once(ask):
    code = "def policy(batch): return batch[:, 0] + len(batch)\npolicy.is_batched = True"
    assert ask(code, np.ones((65_536, 2), dtype=int)) == [[65_537]] * 65_536


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def policy(obs):\n  return 1 // 0", r"ZeroDivisionError.*\(policy.py, line 2\)"),
        ("def policy(obs): raise SystemExit(3)", "SystemExit: 3"),
        ("def policy(obs): pass", "returned None, which is not an action"),
    ],
)
def test_a_failure_in_the_function_is_described(ask, code, message):
    with pytest.raises(InputError, match=message):
        ask(code)


@pytest.mark.parametrize(
    ("code", "limits", "status", "message"),
    [
        ("def policy(obs) return 0", {}, "error", "SyntaxError.*line 1"),
        ("def act(obs): return 0", {}, "error", "must define a function policy"),
        (
            "x = 1\nlevel = input()",
            {},
            "error",
            r"calls input\(\).*Remove the call \(policy.py, line 2",
        ),
        ("import os\ndef policy(obs): os._exit(0)", {}, "error", "ended or crashed"),
        ("import os\nos.abort()", {}, "error", "ended or crashed"),
        (
            "x = b'x' * 300_000_000\n" + ECHO + "while x: pass",
            {"megabytes": 150},
            "out of memory",
            "150 MB",
        ),
    ],
)
def test_a_submission_that_cannot_go_on_is_stopped(ask, code, limits, status, message):
    with pytest.raises(Stopped, match=message) as caught:
        ask(code, **limits)
    assert caught.value.status == status


def test_waiting_for_ever_is_stopped(ask):
    with pytest.raises(Stopped) as caught:
        ask("import time\ntime.sleep(1e6)", seconds=0.5)
    assert caught.value.status == "out of time"


def test_a_process_that_the_submission_starts_is_counted_and_ended(ask, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "PATIENCE", 1000)
    code = """
        import pathlib, subprocess, sys
        child = subprocess.Popen([sys.executable, "-c", "while True: pass"])
        pathlib.Path("pid").write_text(str(child.pid))
        child.wait()
    """
    with pytest.raises(Stopped, match="over 1.5 s of processor time"):
        ask(code, seconds=1.5)
    try:
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        psutil.wait_procs([child], timeout=2)
        status = child.status()
    except psutil.NoSuchProcess:
        status = psutil.STATUS_DEAD
    assert status in (psutil.STATUS_DEAD, psutil.STATUS_ZOMBIE)
