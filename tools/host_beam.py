"""Compile a generated ttd_beam.c for this computer, and call it on many beams."""

import subprocess
from pathlib import Path

import numpy as np

from ttdctl import Firmware

SANITIZED = ("-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
UNTOUCHED = 0xFFFF
_STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror")
# Each buffer has its exact size, so that the sanitizer sees any step past its end.
_DRIVER = r"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "ttd_beam.h"

int main(int argc, char **argv)
{
    const int users = atoi(argv[1]), has_v = argc > 2;
    const size_t count = users > 0 ? (size_t)users : 1, bytes = TTD_ELEMENTS * sizeof(ttd_code);
    int16_t *u = malloc(2 * count), *v = malloc(2 * count);
    ttd_code *codes = malloc(bytes);
    if (ttd_beam(NULL, 1, codes) != TTD_ERROR_NULL || ttd_beam(u, 1, NULL) != TTD_ERROR_NULL ||
        ttd_beam_uv(u, NULL, 1, codes) != TTD_ERROR_NULL)
        abort();
    while (fread(u, 2, count, stdin) == count && fread(v, 2, count, stdin) == count) {
        int16_t status;
        memset(codes, 0xFF, bytes);
        status = (int16_t)(has_v ? ttd_beam_uv(u, v, users, codes) : ttd_beam(u, users, codes));
        fwrite(&status, 2, 1, stdout);
        fwrite(codes, 1, bytes, stdout);
    }
    free(u);
    free(v);
    free(codes);
    return 0;
}
"""


def write_files(firmware: Firmware, folder: Path) -> Path:
    """Write the firmware's files, and return the path of ttd_beam.c."""
    for name, text in firmware.files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "ttd_beam.c"


def compile_c(out: Path, *arguments: object) -> Path:
    subprocess.run(["gcc", *_STRICT, *map(str, arguments), "-o", out], check=True, timeout=120)
    return out


class HostBeam:
    """ttd_beam.c under the address and undefined-behaviour sanitizers."""

    def __init__(self, firmware: Firmware, folder: Path) -> None:
        (folder / "driver.c").write_text(_DRIVER, encoding="utf-8")
        sources = write_files(firmware, folder), folder / "driver.c"
        self._program = compile_c(folder / "driver", *SANITIZED, *sources)

    def call(
        self, u: np.ndarray, v: np.ndarray | None = None, users: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each beam's status (K,) and codes (K, N, 4). `users` may be a wrong count."""
        u = np.asarray(u)
        sines = np.stack([u, np.zeros_like(u) if v is None else v], axis=1).astype(np.int16)
        command = [self._program, str(u.shape[1] if users is None else users)]
        done = subprocess.run(
            command if v is None else [*command, "uv"],
            input=sines.tobytes(),
            stdout=subprocess.PIPE,
            env={"ASAN_OPTIONS": "detect_leaks=0"},  # the leak checker fails in many containers
            check=True,
            timeout=600,
        )
        rows = np.frombuffer(done.stdout, np.uint16).reshape(len(u), -1)
        return rows[:, 0].astype(np.int16), rows[:, 1:].reshape(len(u), -1, 4)


def edge_sines(users: int) -> np.ndarray:
    """Return Q15 beams in which users alternate between any two of the awkward sines."""
    edges = [-32768, -32767, -16384, -1, 0, 1, 16384, 32767]
    return np.array([[(a, b)[g % 2] for g in range(users)] for a in edges for b in edges])


def random_sines(count: int, users: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return Q15 u, uniform from -1 to 1, and a v that keeps each direction real."""
    rng = np.random.default_rng(seed)
    u = rng.integers(-32768, 32768, (count, users))
    return u, (rng.uniform(-1, 1, u.shape) * np.sqrt(2**30 - u**2)).astype(np.int64)
