"""The source's imports run one way, as docs/architecture.md says."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "src"
LAYERS = ["base", "estimate", "strides", "locate", "guide", "device", "link", "recording", "lab", "rig", "web"]
FRONT_ENDS = ["cli", "ros"]


def expand(tree):
    """The paths of a `use` tree."""
    prefix, brace, rest = tree.strip().partition("{")
    if not brace:
        return [prefix] if prefix else []
    paths, depth, item = [], 0, ""
    for char in rest.removesuffix("}") + ",":
        depth += (char == "{") - (char == "}")
        if char == "," and depth == 0:
            paths += [prefix + path for path in expand(item)]
            item = ""
        else:
            item += char
    return paths


class Crate:
    """Which file takes something from which. Tests are left out, and a re-export leads on to the item's own file."""

    def __init__(self, files):
        self.code, self.names = {}, {}
        for name, text in files.items():
            module = tuple(name.removesuffix(".rs").removesuffix("/mod").split("/"))
            code = re.sub(r"//.*|#\[cfg\(test\)\]\n(?:pub\S* )?use [^;]*;", "", text)
            self.code[module] = code.split("#[cfg(test)]\nmod tests {")[0]
        for module, code in self.code.items():
            self.names[module] = {}
            for tree in re.findall(r"\buse ([^;]*);", code):
                for path, _, alias in (path.partition(" as ") for path in expand(tree)):
                    parts = path.removesuffix("::self").split("::")
                    self.names[module][path if parts[-1] == "*" else alias or parts[-1]] = parts

    def owner(self, module, parts):
        """The module in which the item at this path is written, or None if that is another crate."""
        first, *rest = parts
        if first != "crate" and first != "super" and (*module, first) not in self.code:
            imported = self.names[module].get(first, [first])
            return None if imported[0] == first else self.owner(module, imported + rest)
        for i, part in enumerate(parts):
            if part in ("crate", "super"):
                module = module[:-1] if part == "super" else ()
            elif (*module, part) in self.code:
                module = (*module, part)
            else:
                return (part in self.names.get(module, {}) and self.owner(module, parts[i:])) or module
        return module

    def imports(self):
        for module, code in self.code.items():
            own = [tree for shared, tree in re.findall(r"(pub\S* )?\buse ([^;]*);", code) if not shared]
            paths = [path.partition(" as ")[0].removesuffix("::self") for tree in own for path in expand(tree)]
            paths += re.findall(r"\b\w+(?:::\w+)+", re.sub(r"\buse [^;]*;", "", code))
            for owner in {self.owner(module, path.split("::")) for path in paths} - {None, module}:
                yield module, owner

    def cycles(self):
        """Among files, and among the entries of each folder."""
        graphs = {"files": {}}
        for user, used in self.imports():
            graphs["files"].setdefault(user, set()).add(used)
            depth = next((i for i, (a, b) in enumerate(zip(user, used, strict=False)) if a != b), None)
            if depth is not None:
                graphs.setdefault(user[:depth], {}).setdefault(user[: depth + 1], set()).add(used[: depth + 1])
        found = []
        for graph in graphs.values():
            while cycle := first_cycle(graph):
                found.append(" uses ".join("/".join(module) for module in reversed(cycle)))
                graph[cycle[1]].remove(cycle[0])
        return sorted(set(found))


def first_cycle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def pednav():
    paths = [path.relative_to(SOURCE) for path in SOURCE.glob("*/**/*.rs")]
    kept = [path for path in paths if "tests" not in str(path) and path.parts[0] != "bin"]
    return Crate({path.as_posix(): (SOURCE / path).read_text() for path in kept})


def test_every_file_has_a_home():
    assert {path.name for path in SOURCE.iterdir()} == {*LAYERS, *FRONT_ENDS, "bin", "lib.rs"}


def test_imports_run_one_way():
    imports = list(pednav().imports())
    assert len(imports) > 500
    for user, used in imports:
        above = LAYERS[: LAYERS.index(user[0])] if user[0] in LAYERS else LAYERS
        assert used[:1] in [(name,) for name in (*above, user[0])], f"{'/'.join(user)} uses {'/'.join(used)}"


def test_no_imports_form_a_cycle():
    assert pednav().cycles() == []


def test_a_cycle_is_found_behind_a_re_export_and_between_folders():
    files = {"a/mod.rs": "pub use x::X; pub use y::Y;", "a/x.rs": "use super::Y;", "a/y.rs": ""}
    assert Crate(files).cycles() == []
    assert len(Crate(files | {"a/y.rs": "fn f(x: crate::a::X) {}"}).cycles()) > 0
    apart = {"b/mod.rs": "", "b/p.rs": "use crate::{a::{Y}};", "b/q.rs": "", "a/x.rs": "use crate::b::q::Q;"}
    assert Crate(files | apart).cycles() in (["a uses b uses a"], ["b uses a uses b"])
