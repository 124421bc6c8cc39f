"""The class notebook's machinery, which is copied into its first cell. Run it, and move on."""

import base64
import hashlib
import importlib.metadata
import json
import os
import subprocess
import sys
import unicodedata
import zlib
from pathlib import Path
from typing import Any

IS_BEING_MARKED = "INV_ENVS_GRADING" in os.environ


def install(source: str | None, version: str) -> None:
    """Install inv-envs from the teacher's source, unless this version is here already."""
    found = [package.version for package in importlib.metadata.distributions(name="inv-envs")]
    if source and version not in found and not IS_BEING_MARKED:
        print("Installing inv-envs, which takes a minute.")
        if _run_python("-m", "pip", "install", "--quiet", "--", source):
            raise RuntimeError("inv-envs could not be installed. Show your teacher the text above.")
        importlib.invalidate_caches()
    elif not found:
        raise RuntimeError("inv-envs is not installed here. Ask your teacher how to install it.")


def spelling(student_id: object) -> str:
    """An id without its case, its spaces and its leading zeros."""
    text = unicodedata.normalize("NFKC", str(student_id)).casefold()
    return "".join(text.split()).lstrip("#0") or text.strip()


def label_and_secret(student_id: object, salt: str) -> tuple[str, bytes]:
    """What finds a student's problem, and what unlocks it. Each guess at an id is made slow."""
    digest = hashlib.pbkdf2_hmac("sha256", spelling(student_id).encode(), salt.encode(), 100_000)
    return base64.b85encode(digest[:8]).decode(), digest[8:]


def scrambled(data: bytes, secret: bytes) -> bytes:
    """Doing this twice with one secret gives the data back."""
    stream = hashlib.shake_256(secret).digest(len(data))
    return bytes(a ^ b for a, b in zip(data, stream, strict=True))


def open_problem(student_id: object, sealed: dict[str, Any]) -> None:
    """Show a student their problem, and write its files into the current folder."""
    from IPython.display import Markdown, display

    if IS_BEING_MARKED:  # the grader has supplied the files
        return
    student_id = student_id or input("Your student id: ")
    label, secret = label_and_secret(student_id, sealed["salt"])
    if label not in sealed["problems"]:
        raise ValueError(
            f"There is no problem for {student_id!r}. Check it, try your username or email "
            "address, or ask your teacher what the class list calls you."
        )
    packed = scrambled(base64.b85decode(sealed["problems"][label]), secret)
    common = zlib.decompress(base64.b85decode(sealed["common"]))
    files = json.loads(zlib.decompressobj(zdict=common).decompress(packed))
    for name, text in files.items():
        if name != "policy.py" or not Path(name).exists():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
    importlib.invalidate_caches()
    print(f"This is the problem for {student_id}. If that is not you, correct it and run again.")
    display(Markdown(files["handout.md"]))


def save_and_check(policy: Any, env: Any) -> None:
    """Save the policy as policy.csv, and show what the real grader makes of that file."""
    if IS_BEING_MARKED:
        return
    import exact

    table = Path("policy.csv")
    try:
        exact.write_table(table, env, policy, overwrite=True)
    except ValueError as error:
        error.add_note("Nothing was saved. A policy takes and returns whole steps, not real units.")
        raise
    stamp = json.loads(Path("assignment.json").read_text("utf-8"))["stamp"]
    header, first, *rest = table.read_text("utf-8").splitlines()
    lines = [f"{header},handout", f"{first},Handout {stamp}", *(f"{line}," for line in rest)]
    table.write_text("\n".join(lines) + "\n", encoding="utf-8")
    command = "import sys, train.cli; sys.exit(train.cli.main())"
    if _run_python("-c", command, "check", str(table)):
        raise RuntimeError("The grader cannot score policy.csv. The text above says why.")
    print(f"Hand in {table.resolve()}, together with this notebook.")
    if "google.colab" in sys.modules:
        importlib.import_module("google.colab.files").download(str(table))


def _run_python(*arguments: str) -> int:
    """-P keeps a student's own train.py from being taken for the package of that name."""
    command = [sys.executable, "-P", "-X", "utf8", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    print(done.stdout + done.stderr, end="")
    return done.returncode
