from pathlib import Path

import pytest


@pytest.mark.usefixtures("rough_pictures")
def test_the_demo_calibrates_a_phaser_and_draws_its_swept_beam(ttdctl):
    result = ttdctl("demo", "--profile", "adi-phaser", "--out", "demo", "--json").json
    after = result["after"]
    assert after["peak_deg"] == pytest.approx([0], abs=1)
    assert after["beamwidth_deg"] == pytest.approx([12.9], abs=0.7)  # 0.886 λ / (8 × 14 mm)
    assert after["side_lobe_db"][0] < -11
    assert abs(result["before"]["peak_deg"][0]) > 5
    assert "cannot know delays" in Path(result["report"]).read_text(encoding="utf-8")
    assert Path("demo/before_after.png").exists()
