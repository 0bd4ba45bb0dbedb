import pytest

import vrbench as vb
from vrbench.errors import PluginWarning
from vrbench.registry.lookup import resolve_models, resolve_techniques
from vrbench.registry.plugins import Registry, installed

MODEL = "import vrbench as vb\n@vb.model(dim=1)\ndef {}(u, k=1): return u[:, 0]\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a module look like an installed distribution with an entry point."""
    monkeypatch.syspath_prepend(tmp_path)

    def install(name, source):
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[vrbench]\n{name} = {name}\n")
        (tmp_path / f"{name}.py").write_text(source)

    return install


def test_the_built_ins_load_through_entry_points_without_a_clash():
    entries = [*installed().entries("model"), *installed().entries("technique")]
    assert not installed().broken
    assert {"vrbench_models", "vrbench_techniques"} <= {entry.plugin for entry in entries}
    assert not [entry.name for entry in entries if ":" in entry.name]


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("a_imports", "import nowhere"),
        ("a_exits", "raise SystemExit(3)"),
        ("a_misspells", "def vrbench_model(): return []"),
        ("a_misuses", "def vrbench_finished(resluts): pass"),
    ],
)
def test_a_broken_plugin_is_named_and_the_rest_load(install, name, source):
    install(name, source)
    install(f"z_{name}", MODEL.format("sound"))
    with pytest.warns(PluginWarning, match=f"plugin '{name}'"):
        registry = Registry()
    assert registry.find("model", "sound") and registry.find("technique", "crude")


def test_two_claims_to_one_name_are_never_settled_silently(install):
    install("one", MODEL.format("same"))
    install("two", MODEL.format("same"))
    with pytest.warns(PluginWarning, match="'one' and 'two' both claim the model name 'same'"):
        registry = Registry()
    with pytest.raises(vb.UsageError, match="say one:same or two:same"):
        registry.find("model", "same")
    assert [each.name for each in resolve_models(registry, "two:same[k=2]")] == ["two:same[k=2]"]


def test_a_users_file_keeps_its_name_with_a_warning_but_not_against_another_file(tmp_path):
    for name in ("a.py", "b.py"):
        (tmp_path / name).write_text(MODEL.format("dice"))
    with pytest.warns(
        PluginWarning, match="the one in a.py; for the other, say vrbench_models:dice"
    ):
        registry = Registry([tmp_path / "a.py"])
    assert [resolve_models(registry, n)[0].model.dim for n in ("dice", "vrbench_models:dice")] == [
        1,
        2,
    ]
    with pytest.warns(PluginWarning), pytest.raises(vb.UsageError, match="Rename one"):
        Registry([tmp_path / "a.py", tmp_path / "b.py"]).find("model", "dice")


def test_hooks_add_generated_models(install):
    install(
        "maker",
        "import vrbench as vb\n"
        "def vrbench_models():\n"
        "    return [vb.model(dim=k, name=f'made-{k}')(lambda u: u[:, 0]) for k in (1, 2)]",
    )
    assert [each.model.dim for each in resolve_models(Registry(), "made-*")] == [1, 2]


def test_a_file_gives_its_own_models_and_not_those_it_imports(tmp_path):
    source = MODEL.format("mine") + "from beside import theirs\nother = theirs(k=2)\n"
    (tmp_path / "beside.py").write_text(MODEL.format("theirs"))
    (tmp_path / "f.py").write_text(source, encoding="utf-16")
    assert [each.name for each in resolve_models(Registry(), tmp_path / "f.py")] == [
        "mine",
        "other",
    ]


def test_techniques_are_chosen_by_glob_sweep_and_stack():
    found = resolve_techniques(
        installed(), "stratified[allocation=proportional|neyman] + conditional"
    )
    assert [each.name for each in found] == [
        "conditional+stratified[allocation=proportional]",
        "conditional+stratified[allocation=neyman]",
    ]
    assert len(resolve_techniques(installed(), "renewal-*")) == 5
