"""Check that no crate holds too much of the source, and that no crate's modules form a cycle.

A cycle is sought among the modules that share a parent: the top level of a crate, and each folder.
A module uses another if it, or anything inside it, names a path that leads there. Paths are
followed through re-exports. Unit tests are not counted as uses.
"""

import graphlib
import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

MAX_SHARE = 0.30

# The names from a crate's root down to a module or an item.
Name = tuple[str, ...]

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \b[bc]?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])'""",
    re.DOTALL | re.VERBOSE,
)
# Formatted code closes a top-level module at the start of a line.
TEST_MODULE = re.compile(r"^#\[cfg\(test\)\]\nmod \w+ \{.*?^\}", re.DOTALL | re.MULTILINE)
INLINE_MODULE = re.compile(r"^(?:pub\S* )?mod \w+ \{.*?^\}", re.DOTALL | re.MULTILINE)
FIRST_SUPER = re.compile(r"(?<!::)\bsuper::")
USE = re.compile(r"\buse\s+([\w{][^;]*);")
PATH = re.compile(r"\b\w+(?:::\w+)+")


def expand(tree: str) -> Iterator[tuple[Name, str]]:
    """Each path of a `use` tree, with the name under which it is imported."""
    prefixes: list[Name] = [()]
    for path, alias, mark in re.findall(r"([\w:*]*)(?:\s+as\s+(\w+))?\s*([{},])", tree + ","):
        name = prefixes[-1] + tuple(part for part in path.split("::") if part)
        if mark == "{":
            prefixes.append(name)
            continue
        if path:
            name = name[:-1] if name[-1] == "self" else name
            yield name, alias or name[-1]
        if mark == "}":
            prefixes.pop()


class Crate:
    """The modules of one `src` folder, and the paths that each names."""

    def __init__(self, source: Path) -> None:
        self.lines = 0
        self.paths: dict[Name, list[Name]] = {}
        self.imports: dict[Name, dict[str, Name]] = {}
        for file in sorted(source.rglob("*.rs")):
            text = file.read_text(encoding="utf-8")
            self.lines += text.count("\n")
            module = file.relative_to(source).with_suffix("").parts
            if module[-1] == "mod" or module in [("lib",), ("main",)]:
                module = module[:-1]
            if "tests" in module:
                continue
            code = TEST_MODULE.sub("", COMMENT_OR_LITERAL.sub("", text))
            # A module that is written inside a file counts as part of that file.
            code = INLINE_MODULE.sub(lambda inner: FIRST_SUPER.sub("self::", inner[0]), code)
            imports = [one for tree in USE.findall(code) for one in expand(tree)]
            inline = [tuple(path.split("::")) for path in PATH.findall(USE.sub("", code))]
            self.imports[module] = {alias: path for path, alias in imports}
            self.paths[module] = [path for path, _ in imports] + inline

    def resolve(self, module: Name, path: Name) -> Name | None:
        """The module that defines what `path` names in `module`, if it is in this crate."""
        for place, part in enumerate(path):
            imported = self.imports.get(module, {}).get(part)
            if part == "crate":
                module = ()
            elif part == "super":
                module = module[:-1]
            elif (*module, part) in self.paths:
                module = (*module, part)
            elif imported and imported[0] != part and imported != ("self", part):
                return self.resolve(module, imported + path[place + 1 :])
            elif part != "self":
                return module if place > 0 else None
        return module

    def cycles(self) -> Iterator[list[Name]]:
        """One cycle for each group of sibling modules that has any."""
        uses: dict[Name, dict[Name, set[Name]]] = defaultdict(lambda: defaultdict(set))
        for user, paths in self.paths.items():
            for used in filter(None, (self.resolve(user, path) for path in paths)):
                # Unless one lies inside the other, they part at a pair of siblings.
                forks = (at for at, (a, b) in enumerate(zip(user, used, strict=False)) if a != b)
                if (fork := next(forks, None)) is not None:
                    uses[user[:fork]][user[: fork + 1]].add(used[: fork + 1])
        for siblings in uses.values():
            try:
                graphlib.TopologicalSorter({a: sorted(b) for a, b in siblings.items()}).prepare()
            except graphlib.CycleError as error:
                yield error.args[1][::-1]


def main(root: Path) -> int:
    members = tomllib.loads((root / "Cargo.toml").read_text())["workspace"]["members"]
    folders = sorted(folder for member in members for folder in root.glob(member))
    crates = {str(folder.relative_to(root)): Crate(folder / "src") for folder in folders}
    product = {name: crate for name, crate in crates.items() if not name.startswith("tests/")}
    total = sum(crate.lines for crate in product.values())

    faults = [
        f"{name} has {crate.lines} of {total} source lines, more than {MAX_SHARE:.0%}"
        for name, crate in product.items()
        if crate.lines > MAX_SHARE * total
    ]
    for name, crate in crates.items():
        for cycle in crate.cycles():
            faults.append(f"{name} has a cycle: " + " uses ".join("::".join(one) for one in cycle))
    largest = max(product, key=lambda name: product[name].lines)
    share = product[largest].lines / total
    print("\n".join(faults) or f"No cycles. The largest crate is {largest}, with {share:.1%}.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent))
