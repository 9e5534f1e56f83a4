"""Run code in a new Jupyter kernel, or a new Python, and bring back a value."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent


@contextmanager
def kernel() -> Iterator[Callable[[str], str]]:
    """A function that runs a cell and returns what it printed."""
    from jupyter_client.manager import start_new_kernel

    def run(source: str) -> str:
        printed: list[str] = []
        reply = client.execute_interactive(
            source, timeout=1800, output_hook=lambda m: printed.append(m["content"].get("text", ""))
        )
        if reply["content"]["status"] != "ok":
            raise RuntimeError("\n".join(reply["content"]["traceback"]))
        return "".join(printed)

    with tempfile.TemporaryDirectory() as folder:
        manager, client = start_new_kernel(cwd=folder, extra_arguments=["--log-level=ERROR"])
        try:
            yield run
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)


def importing(module: str) -> str:
    """Code that imports one of the benchmarks' modules."""
    return f"import sys; sys.path.append({str(HERE)!r}); import {module}"


def asking(module: str, call: str) -> str:
    """Code that prints the value of a call to one of the benchmarks' modules."""
    return f"{importing(module)}; import json; print('\\n' + json.dumps({module}.{call}))"


def answer(printed: str) -> Any:
    return json.loads(printed.splitlines()[-1])


def cold_seconds(module: str, call: str) -> float:
    """The time of a call in a new Python, with all that it imports and compiles."""
    timed = asking("timing", f"seconds(lambda: {module}.{call}, repeats=1)")
    command = [sys.executable, "-c", f"{importing(module)}; {timed}"]
    return answer(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout)
