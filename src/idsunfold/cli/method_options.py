"""The options that choose a method and its settings."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

from idsunfold.cli.options import option

if TYPE_CHECKING:
    from idsunfold.workflow.method_choice import MethodChoice


@dataclass
class MethodFlags:
    method: Annotated[
        str, option("auto, ids, gaussian-process, bayes, svd, tikhonov, inversion or bin-by-bin.")
    ] = "ids"
    preset: Annotated[
        str | None,
        option(
            "auto starts IDS from the simulation reweighted to the data, and adds the method's "
            "uncertainty; it tunes any other method. simple and general are the paper's settings."
        ),
    ] = None
    iterations: Annotated[int | None, option("The number of iterations.")] = None
    lambda_l: Annotated[float | None, option("IDS: threshold of the first step.")] = None
    lambda_u: Annotated[float | None, option("IDS: threshold of the later steps.")] = None
    lambda_m: Annotated[float | None, option("IDS: threshold for improving the matrix.")] = None
    lambda_s: Annotated[float | None, option("IDS: threshold for background fluctuations.")] = None
    lambda_n: Annotated[float | None, option("IDS: threshold of the normalization.")] = None
    lambda_n_first: Annotated[
        float | None, option("IDS: threshold of the first normalizations. Default: --lambda-n.")
    ] = None
    function: Annotated[
        str | None,
        option("IDS: the regularization function, 1 to 8, or one for each λ, as in s=5,n=4."),
    ] = None
    strategy: Annotated[
        str | None, option("IDS: find background fluctuations and matrix separate or merged.")
    ] = None
    simulation_errors: Annotated[
        bool | None,
        option(
            "IDS: count the simulation's error in the significance.",
            "--simulation-errors/--no-simulation-errors",
        ),
    ] = None
    tolerance: Annotated[
        float | None, option("IDS: stop when no bin moves by more than this many errors.")
    ] = None
    target_chi2: Annotated[float | None, option("IDS: stop at this χ² per bin.")] = None
    k: Annotated[int | None, option("SVD: the component that is damped by half.")] = None
    tau: Annotated[str | None, option("Tikhonov: a number, l-curve or global-correlation.")] = None
    penalty: Annotated[str | None, option("Tikhonov: size, derivative or curvature.")] = None
    likelihood: Annotated[str | None, option("Tikhonov, inversion: gaussian or poisson.")] = None
    prior: Annotated[
        str | None, option("fitted, flat, or a spectrum as FILE:KEY. Default: the simulation's.")
    ] = None
    setting: Annotated[
        list[str] | None, option("Any other setting. Repeatable.", "--set", metavar="NAME=VALUE")
    ] = None

    def sources(self) -> list[str]:
        """The input that a prior may name."""
        return [self.prior] if self.prior and ":" in self.prior else []

    def choice(self) -> "MethodChoice":
        from idsunfold.workflow.method_choice import MethodChoice, assignments

        given = {name: value for name, value in asdict(self).items() if value is not None}
        name = given.pop("method")
        preset = given.pop("preset", None)
        more = given.pop("setting", ())
        return MethodChoice.of(name, preset, given | assignments(more))
