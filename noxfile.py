"""The project's checks. `nox` runs the quick ones; `nox -l` lists all."""

import shutil
from pathlib import Path

import nox

nox.options.default_venv_backend = "uv|virtualenv"
nox.options.sessions = ["lint", "types", "tests"]


@nox.session
def lint(session):
    """Run ruff on all code, and check the order of the imports."""
    session.install("ruff", "import-linter>=2.18")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("lint-imports", "--no-cache", env={"PYTHONPATH": "src"})


@nox.session
def types(session):
    """Run strict mypy on the source."""
    session.install(".", "mypy", "scipy-stubs", "types-PyYAML")
    session.run("mypy")


@nox.session
def tests(session):
    """Run the tests that need no ROOT."""
    session.install("-e", ".[test]")
    session.run("pytest", *session.posargs)


@nox.session
def slow(session):
    """Run the tests that repeat whole experiments many times."""
    session.install("-e", ".[test]")
    session.run("pytest", "-m", "slow", "-n", "auto", "--dist", "worksteal", *session.posargs)


@nox.session
def root(session):
    """Run the tests in which real ROOT reads our files and writes our inputs."""
    session.install("-e", ".[test]")
    # A lower bound that is a pre-release admits ROOT's alpha wheels, and no other package's.
    session.install("root>=0.1a1")
    session.run("pytest", "-m", "root", "tests", *session.posargs)


@nox.session
def build(session):
    """Build the sdist and the wheel, and unfold with the wheel outside the checkout."""
    shutil.rmtree("dist", ignore_errors=True)
    session.install("build")
    session.run("python", "-m", "build", silent=True)
    session.install(str(next(Path("dist").glob("*.whl"))))
    session.chdir(session.create_tmp())
    session.run("idsunfold", "example", "--force")
    inputs = ["--data", "simple.root:data", "--response", "simple.root:matrix"]
    outputs = ["--plot", "out.png", "-o", "out.root", "--force"]
    session.run("idsunfold", "unfold", *inputs, *outputs, silent=True)


@nox.session
def docs(session):
    """Build the manual into site/. A warning is an error."""
    session.install(".", "sphinx", "myst-parser", "furo")
    session.run("sphinx-build", "--quiet", "--fail-on-warning", "--fresh-env", "docs", "site")


@nox.session
def tutorials(session):
    """Execute the notebooks."""
    session.install(".[hepdata]", "nbclient", "ipykernel")
    session.run("jupyter", "execute", *sorted(map(str, Path("tutorials").glob("*.ipynb"))))


@nox.session
def benchmarks(session):
    """Measure times and memory. Arguments are further packages to compare with."""
    session.install(".", *session.posargs)
    for name in ("targets", "unfolding", "large", "filling", "trees"):
        session.run("python", f"benchmarks/{name}.py")
