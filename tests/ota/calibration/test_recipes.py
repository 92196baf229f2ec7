import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import CHECKOUT
from tests.ota.calibration.rig import DirectRig
from ttdctl.errors import FileError, RequestError
from ttdctl.ota.calibration import Recipe, estimate, load_recipe
from ttdctl.ota.calibration.bit_by_bit.schedule import coded_blocks
from ttdctl.ota.calibration.recipe import recipe_names


def test_the_shipped_recipes_load_and_the_default_lists_the_defaults():
    names = ["coded", "default", "fast", "fastest", "per-code", "power-only", "refresh"]
    assert [load_recipe(name.upper()).name for name in recipe_names()] == names
    assert load_recipe("default").model_copy(update={"description": ""}) == Recipe()


def test_a_recipe_of_format_1_opens_whole():
    recipe = load_recipe(CHECKOUT / "tests" / "formats" / "recipe-v1.yaml")
    assert (recipe.name, recipe.description) == ("sample", "A recipe of format 1")
    assert (recipe.solve, recipe.patterns, recipe.power_only) == ("codes", "coded", True)
    assert (recipe.points, recipe.mixed_states, recipe.check_states) == (33, 7, 9)
    assert (recipe.reference_every, recipe.check_wiring, recipe.seed) == (11, False, 5)
    assert (recipe.max_model_error_deg, recipe.max_uncertainty_deg) == (2, 4)


def test_a_recipe_reads_as_windows_saves_it(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_bytes("Patterns: Coded\r\nmax_model_error: 2°\r\n".encode("utf-16"))
    assert load_recipe(path) == Recipe(name="mine", patterns="coded", max_model_error=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("solve: bits\npaterns: coded", "line 2.*Did you mean 'patterns'"),
        ("check_states: 0", "check_states"),
        ("max_uncertainty: 90", "max_uncertainty"),
        ("version: 2", "Upgrade"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "r.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(FileError, match=cause):
        load_recipe(tmp_path / "r.yaml")


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(FileError, match="Did you mean 'per-code'"):
        load_recipe("percode")


@pytest.mark.parametrize(
    ("rig", "recipe", "cause"),
    [
        ({"profile": "ku8-delay"}, Recipe(patterns="switched"), "cannot"),
        ({"points": 5}, None, "8 or more in the bench file"),
        ({"has_positioner": True, "travel_deg": (-1, 1)}, None, "check_wiring"),
    ],
)
def test_what_the_bench_cannot_do_is_refused_at_once(rig, recipe, cause):
    with pytest.raises(RequestError, match=cause):
        estimate(DirectRig(**rig), recipe)


@given(st.integers(1, 200))
def test_coded_blocks_are_orthogonal_and_cover_each_element_once(n_elements):
    blocks = coded_blocks(n_elements)
    assert (sum(block.any(axis=0).astype(int) for block in blocks) == 1).all()
    for block in blocks:
        signs = 1 - 2 * np.pad(block[:, block.any(axis=0)], [(1, 0), (1, 0)]).astype(int)
        np.testing.assert_array_equal(signs.T @ signs, len(signs) * np.eye(signs.shape[1]))
