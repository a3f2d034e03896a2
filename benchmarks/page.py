"""Put measured tables into a docs page, between its markers."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from scipy.stats import binomtest
from threadpoolctl import threadpool_info

DOCS = Path(__file__).parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def rate(alarms: int, n_runs: int) -> str:
    """Format a rate of false alarms with its 95% interval."""
    low, high = binomtest(int(alarms), n_runs).proportion_ci()
    return f"{alarms / n_runs:.1%} ({100 * low:.0f}–{100 * high:.0f})"


def publish(page: Path, sections: dict[str, str]) -> None:
    """Print each section and replace it in ``page``; a new one goes at the end."""
    page.parent.mkdir(parents=True, exist_ok=True)
    text = page.read_text("utf-8") if page.exists() else ""
    for name, content in sections.items():
        print(f"\n{name}\n\n{content}", flush=True)
        start, end = f"<!-- measured: {name} -->", "<!-- end -->"
        block = f"{start}\n\n{content}\n\n{end}"
        old = re.search(f"{re.escape(start)}.*?{end}", text, re.DOTALL)
        text = text.replace(old.group(), block) if old else f"{text}\n{block}\n"
    page.write_text(text, "utf-8")


def machine() -> str:
    """Describe the processor, the BLAS and the versions."""
    processor, cpuinfo = platform.processor(), Path("/proc/cpuinfo")
    if cpuinfo.exists() and (
        name := re.search("model name.*: (.*)", cpuinfo.read_text())
    ):
        processor = name.group(1)
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("mne", "numpy", "scipy", "numba")
    )
    return (
        f"{processor}, {os.cpu_count()} cores; {blas['internal_api']} "
        f"({blas.get('architecture', 'default')} kernels); "
        f"Python {platform.python_version()}, {versions}."
    )
