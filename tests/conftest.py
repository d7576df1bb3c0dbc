import pytest
from hypothesis import HealthCheck, settings

import coverlab
from coverlab.cli.main import main
from coverlab.plugins import catalog

settings.register_profile(
    "seeded",
    phases=["explicit", "generate"],
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _clean_session(monkeypatch, tmp_path):
    """Each test has its own folder, and what it registers is forgotten."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalog, "_session", catalog.catalog())


@pytest.fixture
def run(tmp_path_factory):
    """Run a small study, with any keys changed."""

    def run(out=None, jobs=1, **keys):
        study = {"replicates": 1000, "scenarios": {"I": 5, "J": 3, "sigma2_b": 1}, "methods": ["mls"]} | keys
        return coverlab.run(study, out or tmp_path_factory.mktemp("out"), jobs, report=False, progress=False)

    return run


@pytest.fixture
def cli(capsys):
    def cli(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return cli
