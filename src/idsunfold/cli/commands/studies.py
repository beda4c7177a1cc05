"""`idsunfold tune`, `check` and `compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import idsunfold as ids
from idsunfold.cli.input_options import InputFlags
from idsunfold.cli.method_options import MethodFlags
from idsunfold.cli.options import (
    Closure,
    Force,
    Plot,
    Scheduler,
    Seed,
    Toys,
    check_outputs,
    cluster,
    option,
    source,
)
from idsunfold.cli.printing import show
from idsunfold.errors import UnfoldingError
from idsunfold.options import Options


def _present(study: Any, plot: Path | None, force: bool) -> None:
    """Print the study and draw it."""
    show(study)
    if plot:
        from idsunfold.plot import saving

        saving.save_plot(study, plot, force)


def tune(
    *,
    inputs: InputFlags,
    settings: MethodFlags,
    toys: Annotated[int | None, option("Toy experiments. Default: more for fewer bins.")] = None,
    seed: Seed = Options.seed,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Choose a method's settings from the data, and say why."""
    if settings.preset not in (None, "auto"):
        raise UnfoldingError("tune chooses the settings itself. Leave --preset out.")
    settings.preset = "auto"
    method = settings.choice().base
    check_outputs([], inputs.sources(), force, plot)
    _present(ids.tune(method=method, toys=toys, seed=seed, **inputs.load()), plot, force)


def check(
    *,
    inputs: InputFlags,
    settings: MethodFlags,
    closure: Closure = None,
    alternative: Annotated[
        str | None, source("Another simulation's response, for closure.")
    ] = None,
    alternative_truth: Annotated[str | None, source("Its generated events.")] = None,
    alternative_reco: Annotated[str | None, source("Its reconstructed events.")] = None,
    model: Annotated[str | None, source("The true spectrum for the bottom-line test.")] = None,
    toys: Toys = Options.toys,
    seed: Seed = Options.seed,
    strict: Annotated[bool, option("Exit with status 3 if a check fails.", "--strict")] = False,
    scheduler: Scheduler = None,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Judge an unfolding in one table of pass, warn and fail."""
    from idsunfold.studies.checks import checks
    from idsunfold.studies.experiments import Laboratory

    choice = settings.choice()
    check_outputs([], inputs.sources(), force, plot)
    arguments: Any = inputs.load()
    laboratory = Laboratory.of(arguments.pop("data"), arguments.pop("response"), seed, arguments)
    other = inputs.other_response(alternative, alternative_truth, alternative_reco)
    spectrum = None if model is None else ids.read_hist(model)
    with cluster(scheduler) as executor:
        study = checks(
            laboratory,
            choice.base,
            toys,
            tune=choice.auto,
            closure=closure,
            alternative=other,
            model=spectrum,
            executor=executor,
        )
    _present(study, plot, force)
    if not study.passed and strict:
        raise typer.Exit(3)


def compare(
    *,
    inputs: InputFlags,
    method: Annotated[
        list[str] | None,
        option(
            "A method, as in bayes or bayes:iterations=2. Repeatable. Default: all.",
            metavar="NAME[:SETTINGS]",
        ),
    ] = None,
    tune: Annotated[bool, option("Tune each method first.", "--tune")] = False,
    toys: Toys = Options.toys,
    seed: Seed = Options.seed,
    scheduler: Scheduler = None,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Unfold one input with several methods, and compare them."""
    from idsunfold.workflow.method_choice import MethodChoice, assignments

    methods: list[Any] = []
    for text in method or ():
        name, _, rest = text.partition(":")
        given = assignments(rest.split(","))
        choice = MethodChoice.of(name, "auto" if tune else given.pop("preset", None), given)
        is_auto = text.lower() == "auto"
        if choice.auto and not (tune or is_auto):
            raise UnfoldingError("To tune the methods of a comparison, pass --tune.")
        methods.append("auto" if is_auto else choice.base)
    check_outputs([], inputs.sources(), force, plot)
    with cluster(scheduler) as executor:
        study = ids.compare(
            methods=methods or None,
            tune=tune,
            toys=toys,
            seed=seed,
            executor=executor,
            **inputs.load(),
        )
    _present(study, plot, force)
