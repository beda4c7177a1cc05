"""`idsunfold unfold`."""

import idsunfold as ids
from idsunfold.cli.input_options import InputFlags
from idsunfold.cli.method_options import MethodFlags
from idsunfold.cli.options import (
    Closure,
    Force,
    Output,
    Plot,
    Scheduler,
    Seed,
    Toys,
    check_outputs,
    cluster,
)
from idsunfold.cli.printing import show
from idsunfold.options import Options


def unfold(
    *,
    inputs: InputFlags,
    settings: MethodFlags,
    closure: Closure = None,
    toys: Toys = Options.toys,
    seed: Seed = Options.seed,
    scheduler: Scheduler = None,
    plot: Plot = None,
    output: Output,
    force: Force = False,
) -> None:
    """Unfold one spectrum into a ROOT file."""
    from idsunfold.analysis.unfolder import Unfolder

    choice = settings.choice()
    check_outputs([output], inputs.sources() + settings.sources(), force, plot)
    unfolder = Unfolder.of(toys=toys, seed=seed, **inputs.load())
    with cluster(scheduler) as executor:
        result = choice.run(unfolder, closure=closure, executor=executor)
    ids.write_root(output, result, overwrite=force)
    if plot:
        from idsunfold.plot import saving

        saving.save_plot(result, plot, force)
    show(result)
