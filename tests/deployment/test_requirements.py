import ast
import re
import sys
from importlib.metadata import packages_distributions

from tests.browser.driver import ROOT


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_every_package_that_the_product_imports_is_required():
    paths = [ROOT / "app.py", *ROOT.glob("pages/*.py"), *ROOT.glob("ecweights/**/*.py")]
    modules = {name.partition(".")[0] for path in paths for name in imported(path)}
    providers = packages_distributions()
    needed = {
        providers[name][0].lower().replace("_", "-") for name in modules - {"ecweights", *sys.stdlib_module_names}
    }
    assert "pandas" in needed
    assert needed <= set(re.findall(r"^[\w-]+", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
