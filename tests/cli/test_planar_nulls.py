"""Nulls that differ only in elevation are told apart."""

from ttdctl.cli.app import main


def test_each_null_is_named_with_its_elevation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    beam = "--sim --profile adi-stingray --angles 0 --nulls 40,40 --null-elevations 0,-35"
    for command in (f"steer {beam}", f"tune {beam} --out beam.json"):
        assert main(command.split()) == 0
        said = capsys.readouterr().out
        assert "null at 40° is" in said
        assert "null at 40° (elevation -35°) is" in said
        assert "on the simulated board" in said
    assert main(["report", "beam.ttd", "--out", "page"]) == 0
    page = (tmp_path / "page" / "index.html").read_text(encoding="utf-8")
    assert "Null at 40° (dB)" in page
    assert "Null at 40°, −35° (dB)" in page
