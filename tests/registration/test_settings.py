import re

import pytest
import yaml
from support import ROOT

from sdrsac_cli import ConfigError, register
from sdrsac_cli.cli.options import _SETTING_FLAGS
from sdrsac_cli.config import Settings
from sdrsac_cli.config_loading import load_settings, presets


def test_flags_beat_the_file_which_beats_the_defaults(tmp_path):
    (tmp_path / "mine.yaml").write_text("ε: 1e-3\nN_sample: 12\nseed: 4\n", encoding="utf-8")
    assert load_settings(tmp_path / "mine.yaml", seed=5, m=None) == Settings(
        epsilon=0.001, n_sample=12, seed=5
    )


def test_the_default_preset_shows_the_real_defaults():
    lines = re.findall(r"^# (\w+: .*)", presets()["default"].read_text(encoding="utf-8"), re.MULTILINE)
    assert yaml.safe_load("\n".join(lines)) == Settings().model_dump()
    assert load_settings("default") == Settings()


def test_the_paper_preset_is_the_published_method():
    paper = load_settings("paper")
    assert (paper.sampler, paper.score, paper.n_sample, paper.m) == ("uniform", "consensus", 16, 4)
    assert load_settings("thorough").effort == 10


def test_each_setting_has_a_flag_and_a_line_in_the_docs():
    documented = re.findall(r"^\| `(\w+)`", (ROOT / "docs" / "settings.md").read_text("utf-8"), re.MULTILINE)
    assert set(_SETTING_FLAGS) == set(Settings.model_fields) <= set(documented)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epsilno: 1", "unknown setting 'epsilno'; did you mean 'epsilon'?"),
        ("epsilon: 0", "epsilon should be greater than 0"),
        ("gamma: .inf", "gamma should be a finite number"),
        ("m: 17", r"m \(17\) must not exceed n_sample \(16\)"),
        ("n_sample: 1000", "n_sample should be less than or equal to 64"),
        ("seed: yes", "seed should not be true or false"),
        ("sampler: best", "sampler should be 'guided' or 'uniform'"),
        ("ε: 1\nepsilon: 2", "epsilon is given twice"),
    ],
)
def test_a_wrong_setting_names_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError, match=f"mine.yaml: {message}"):
        load_settings(tmp_path / "mine.yaml")


def test_an_unknown_preset_lists_the_known_ones():
    with pytest.raises(ConfigError, match="default, paper, thorough"):
        load_settings("quick")


def test_min_confidence_is_what_aligned_needs():
    pair = [ROOT / "examples" / name for name in ("source.ply", "target.ply")]
    record = register(*pair, min_confidence=1)
    assert 0.9 < record["confidence"] < 1 and record["status"] != "aligned"
