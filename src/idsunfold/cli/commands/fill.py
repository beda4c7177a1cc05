"""`idsunfold fill`."""

from typing import Annotated, Any

import typer

import idsunfold as ids
from idsunfold.arguments import brief, whole_number
from idsunfold.cli.options import Force, Output, Scheduler, Seed, check_outputs, cluster, option
from idsunfold.cli.printing import show
from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_REPLICAS, check_length

BINS = "N:LOW:HIGH or a list of edges such as 0,10,30. Once per axis."


def fill(
    trees: Annotated[list[str], typer.Argument(help="FILE:TREE, with wildcards if wanted.")],
    *,
    reco: Annotated[
        list[str], option("The reconstructed quantity. Once per axis.", metavar="EXPR")
    ],
    reco_bins: Annotated[list[str], option(BINS, metavar="BINS")],
    truth: Annotated[
        list[str] | None,
        option("The true quantity. With it, a response is filled.", metavar="EXPR"),
    ] = None,
    truth_bins: Annotated[list[str] | None, option("Default: --reco-bins.", metavar="BINS")] = None,
    cut: Annotated[str | None, option("A cut on both sides.", metavar="EXPR")] = None,
    reco_cut: Annotated[str | None, option("What fails it is a miss.", metavar="EXPR")] = None,
    truth_cut: Annotated[str | None, option("What fails it is a fake.", metavar="EXPR")] = None,
    weight: Annotated[str | None, option("The weight on both sides.", metavar="EXPR")] = None,
    reco_weight: Annotated[str | None, option("The reco side's own.", metavar="EXPR")] = None,
    truth_weight: Annotated[str | None, option("The truth side's own.", metavar="EXPR")] = None,
    match: Annotated[
        str | None, option("Each reco object's index in the truth list, or -1.", metavar="EXPR")
    ] = None,
    define: Annotated[
        list[str] | None, option("A name for an expression. Repeatable.", metavar="NAME=EXPR")
    ] = None,
    lumi_mask: Annotated[
        list[str] | None, option("CMS's good luminosity sections. Repeatable.", metavar="JSON")
    ] = None,
    drop_duplicates: Annotated[
        str | None, option("Count an event in its first file only.", metavar="RUN,EVENT")
    ] = None,
    truth_source: Annotated[
        list[str] | None, option("The truth side's trees. Repeatable.", metavar="FILE:TREE")
    ] = None,
    join: Annotated[str | None, option("Pair the trees by these.", metavar="RUN,EVENT")] = None,
    event_id: Annotated[str | None, option("Identifies an event.", metavar="RUN,EVENT")] = None,
    replicas: Annotated[int, option("The number of bootstrap replicas.")] = 0,
    seed: Seed = 0,
    name: Annotated[str | None, option("The key in the file. Default: data, or response.")] = None,
    add: Annotated[
        bool, option("Add to the output file, and keep its other keys.", "--add")
    ] = False,
    scheduler: Scheduler = None,
    output: Output,
    force: Force = False,
) -> None:
    """Fill a histogram or a response from trees."""
    # The limits come first: loading the libraries takes seconds.
    whole_number("--replicas", replicas, 0, MAX_REPLICAS)
    texts = [*reco, *(truth or ()), cut, reco_cut, truth_cut, match]
    for text in filter(None, [*texts, *(define or ()), weight, reco_weight, truth_weight]):
        check_length(text)
    from idsunfold.events.binnings import axis_from_text

    reco_axes = [axis_from_text(text) for text in reco_bins]
    truth_axes = [axis_from_text(text) for text in truth_bins] if truth_bins else None

    from idsunfold.events.trees.files import expanded
    from idsunfold.io.writing.root_file import check_key

    if output.is_file() and not (force or add):
        raise UnfoldingError(
            f"{output} already exists. Add to it with --add, or replace it with --force."
        )
    if not truth and (truth_bins or truth_cut or truth_weight or match or truth_source or join):
        raise UnfoldingError("The options of the truth side need --truth.")
    if truth and (lumi_mask or drop_duplicates):
        raise UnfoldingError("--lumi-mask and --drop-duplicates are for data. Leave out --truth.")
    name = name or ("response" if truth else "data")
    check_key(name)
    files = [*expanded(trees), *(expanded(truth_source) if truth_source else ())]
    check_outputs([output], [*map(str, files), *(lumi_mask or ())], force or add)
    common: dict[str, Any] = {"event_id": event_id and event_id.split(","), "replicas": replicas}
    common["define"] = _definitions(define or [])
    filled: Any
    with cluster(scheduler) as executor:
        common |= {"seed": seed, "executor": executor}
        if truth:
            filled = ids.fill_response(
                trees,
                reco,
                truth,
                reco_bins=reco_axes,
                truth_bins=truth_axes,
                cut=cut,
                reco_cut=reco_cut,
                truth_cut=truth_cut,
                weight=weight,
                reco_weight=reco_weight,
                truth_weight=truth_weight,
                match=match,
                truth_source=truth_source,
                join=join and join.split(","),
                **common,
            )
        else:
            cuts = [text for text in (cut, reco_cut) if text]
            filled = ids.fill_hist(
                trees,
                reco,
                bins=reco_axes,
                cut=cuts,
                weight=reco_weight or weight,
                lumi_mask=lumi_mask,
                drop_duplicates=drop_duplicates and drop_duplicates.split(","),
                **common,
            )
    if add:
        ids.write_root(output, filled, directory=name, overwrite=force)
    else:
        ids.write_root(output, {name: filled}, overwrite=force)
    show(ids.list_objects(f"{output}:{name}" if add else output))


def _definitions(texts: list[str]) -> dict[str, str]:
    definitions: dict[str, str] = {}
    for text in texts:
        name, _, expression = (part.strip() for part in text.partition("="))
        if not expression or expression.startswith("="):
            raise UnfoldingError(f"--define takes NAME=EXPR, as w=2*weight, not {brief(text)}.")
        if name in definitions:
            raise UnfoldingError(f"--define gives {brief(name)} twice. Keep one.")
        definitions[name] = expression
    return definitions
