"""The word that lets a table that forgets go on."""

import subprocess
import sys

from ttdctl import SimBench


def test_a_table_left_away_is_used_again_only_with_at_zero(tmp_path):
    command = [sys.executable, "-m", "ttdctl", "measure", "--bench", "bench.yaml", "--angles", "0"]

    def measure(*options):
        words = [*command, "--scan", "5", "--out", "run.ttd", *options]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)

    with SimBench(points=3, positioner="grbl") as sim:
        sim.write_bench_file(tmp_path / "bench.yaml")
        (tmp_path / "bench.yaml.table").touch()
        refused = measure()
        assert (refused.returncode, "--at-zero" in refused.stderr) == (2, True)
        assert measure("--at-zero").returncode == 0
