"""Site files, and the examples that come with the package."""

from pathlib import Path

from crossing import site
from crossing.errors import InputError
from crossing.site import Site
from lxradar.library.arguments import PathLike, as_path


def load_site(path: PathLike) -> Site:
    """Read and validate a site file, as `lxradar check` does."""
    return site.load_site(as_path(path))


def example_path(name: PathLike) -> Path:
    """Where an example file is, such as `"two-radars.toml"` or `"scenes/stalled-car.toml"`."""
    package = Path(__file__).parent.parent
    # A wheel carries the examples inside the package. In a checkout they lie beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.toml"))
    if as_path(name).as_posix() not in names:
        raise InputError(f"{name}: there is no such example; choose from {', '.join(names)}")
    return folder / name
