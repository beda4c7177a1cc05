"""`idsunfold unfold`."""

from idsunfold.cli.options import (
    Force,
    InputOptions,
    MethodOptions,
    Output,
    Plot,
    Scheduler,
    Seed,
    Toys,
    check_outputs,
    cluster,
)


def unfold(
    *,
    inputs: InputOptions,
    settings: MethodOptions,
    toys: Toys = 1000,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    plot: Plot = None,
    output: Output,
    force: Force = False,
) -> None:
    """Unfold one spectrum into a ROOT file."""
    import idsunfold as ids
    from idsunfold.cli.printing import show

    method = settings.build()
    check_outputs([output, plot], inputs.sources(), force)
    if plot:
        from idsunfold.plot import saving

        saving.check_figure_target(plot, force)
    arguments = inputs.load()
    with cluster(scheduler) as executor:
        result = ids.unfold(method=method, toys=toys, seed=seed, executor=executor, **arguments)
    ids.write_root(output, result, overwrite=force)
    if plot:
        saving.save(saving.spectrum_figure(result), plot, force)
    show(result)
