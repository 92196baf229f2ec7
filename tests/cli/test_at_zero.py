"""The word that lets a table that forgets go on."""

from ttdctl import SimBench


def test_a_table_left_away_is_used_again_only_with_at_zero(ttdctl, tmp_path):
    measure = ("measure", "--bench=bench.yaml", "--angles=0", "--scan=5", "--out=run.ttd")
    with SimBench(points=3, positioner="grbl") as sim:
        sim.write_bench_file(tmp_path / "bench.yaml")
        (tmp_path / "bench.yaml.table").touch()
        refused = ttdctl(*measure)
        assert (refused.status, "--at-zero" in refused.err) == (2, True)
        assert ttdctl(*measure, "--at-zero").status == 0
