import pytest
from typer.testing import CliRunner

from lxradar.cli.rams import app
from rams.model import solve_file
from rams.site.assumptions import load_assumptions
from rams.site.study import Study


@pytest.fixture(scope="session")
def assumptions(configs):
    return load_assumptions(configs / "rams" / "assumptions.toml")


@pytest.fixture(scope="session")
def study(site, assumptions):
    return Study(site, assumptions)


@pytest.fixture(scope="session")
def rams():
    """Runs `lxradar rams`. Bad input raises `InputError`, which `lxradar.cli.app` turns into exit 2."""
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def solved(tmp_path):
    """The figures of a model file with these tables."""

    def solve(tables):
        path = tmp_path / "model.toml"
        path.write_text(f'format = 1\nname = "test"\n{tables}')
        return {figure.id: figure.value for figure in solve_file(path).figures}

    return solve


@pytest.fixture
def edited(configs, tmp_path):
    """A copy of a file in configs/, with the first of each old text replaced by the new."""

    def edit(name, *pairs):
        text = (configs / name).read_text(encoding="utf-8")
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new, 1)
        path = tmp_path / name.rpartition("/")[2]
        path.write_text(text, encoding="utf-8")
        return path

    return edit
