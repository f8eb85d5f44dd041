import re
from pathlib import Path

import pytest

from sq_perception.config import Config, load_config
from sq_perception.config.parameter_file import applies_to
from sq_perception.errors import ConfigError
from sq_perception.input_warning import InputWarning

ROOT = Path(__file__).resolve().parents[2]


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "node.yaml").write_text(text, encoding)
    return load_config(tmp_path / "node.yaml")


def test_the_shipped_file_explains_every_setting_at_its_default_and_the_manual_names_its_group():
    path = ROOT / "config" / "superquadric_node.yaml"
    assert load_config(path) == Config()
    listed = re.findall(r"^ {4,}(?:# )?(\w+): \S", path.read_text(), re.MULTILINE)
    assert listed == [setting.key for setting in Config().settings().values()]
    comments, manual = re.sub(r"\n *# ", " ", path.read_text()), (ROOT / "docs" / "node.md").read_text()
    for name, setting in Config().settings().items():
        assert setting.rule.description in comments
        assert "." not in name or f"`{name.split('.')[0]}`" in manual


@pytest.mark.parametrize(
    "text",
    [
        "/**: {ros__parameters: {fit: {model: box}, table.tolerance: 1e-2, use_sim_time: true}}",
        "fit: {model: box}\ntable: {tolerance: 0.01}",
        "renamed: {ros__parameters: {fit.model: box, table.tolerance: 0.01}}",
        "/**: {ros__parameters: {fit.model: sphere, table.tolerance: 0.01}}\n"
        "planner: {ros__parameters: {speed: 3}}\n"
        "left: {superquadric_node: {ros__parameters: {fit.model: box}}}",
        "superquadric_node: {ros__parameters: {fit.model: sphere, table.tolerance: 0.01}}\n"
        "/**: {ros__parameters: {fit.model: box}}",
        "/**: {ros__parameters: {fit.model: box}}\n/**: {ros__parameters: {table.tolerance: 0.01}}",
        "a: {ros__parameters: &shared {fit.model: box}}\n/**: {ros__parameters: {<<: *shared, table.tolerance: 0.01}}",
    ],
)
def test_forms_of_a_parameter_file(tmp_path, text):
    assert load(tmp_path, text) == Config().updated({"fit.model": "box", "table.tolerance": 0.01})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no parameters"),
        ("fit: [", "node.yaml"),
        ("fit: {modle: box}", "did you mean fit.model"),
        ("fit: {fuzziness: -1}", "fit.fuzziness must be from"),
        ("input: {background: [0.5]}", "input.background must be a list of whole numbers"),
        ("input: {topics: [a, a]}", "each once"),
        ("table: {plane: [0, 0, 0, 1]}", "normal"),
        ("a: {ros__parameters: {x: 1}}\nb: {ros__parameters: {x: 1}}", "one section for superquadric_node"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, text, cause):
    with pytest.raises(ConfigError, match=cause):
        load(tmp_path, text)


def test_a_legacy_encoding_is_named_and_never_guessed(tmp_path):
    for encoding in ("utf-8-sig", "utf-16"):
        assert load(tmp_path, "target_frame: caméra", encoding).frames.target_frame == "caméra"
    with pytest.warns(InputWarning, match="line 2 is not UTF-8"):
        assert load(tmp_path, "fit.model: box\n# caméra", "cp1252").fit.model == "box"
    with pytest.warns(InputWarning), pytest.raises(ConfigError, match=r"target_frame .* UTF-8"):
        load(tmp_path, "target_frame: caméra", "cp1252")


@pytest.mark.parametrize("level", ["{{a: {0}, b: {0}, c: {0}}}", "[{0}, {0}, {0}]", "{{<<: [{0}, {0}, {0}]}}"])
def test_aliases_that_multiply_are_refused(tmp_path, level):
    levels = [f"a{n}: &a{n} {level.format(f'*a{n - 1}')}" for n in range(1, 30)]
    with pytest.raises(ConfigError, match="aliases"):
        load(tmp_path, "\n".join(["a0: &a0 {x: 1}", *levels]))


def test_sections_match_nodes_as_in_ros():
    sections = ["/**", "/*", "/*/*", "node", "/cell/node", "cell/node", "/**/node", "/cell/**", "/other/**"]
    assert [name for name in sections if not applies_to(name, "/cell/node")] == ["/*", "node", "/other/**"]
