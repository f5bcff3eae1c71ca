"""Settings of how a run uses the machine."""

from __future__ import annotations

from dataclasses import dataclass

from . import Settings, setting


@dataclass(frozen=True)
class RunSettings(Settings):
    tile_size: float = setting(500.0, "Work tile (m)", 20, 5000, advanced=True)
    threads: int = setting(0, "Threads (0 = one a core, at most 8)", 0, 256, advanced=True)
    memory: int = setting(0, "Memory to aim for (MB, 0 = about 400 a thread)", 0, 10_000_000, advanced=True)
