import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import assert_close, assert_same_result, central, quiet

import idsunfold as ids
from idsunfold.core.bootstrap import event_keys, poisson_weights
from idsunfold.results.result import spectrum_of

EDGES = np.linspace(-2, 2, 5)


def sample(rng, events):
    """Two correlated observables of the same events, true and measured."""
    true = rng.multivariate_normal([0, 0], [[1, 0.97], [0.97, 1]], rng.poisson(events)).T
    seen = np.ma.masked_array(
        true + rng.normal(0, 0.3, true.shape[1]), np.tile(rng.random(true.shape[1]) < 0.2, (2, 1))
    )
    return true, seen, (np.arange(true.shape[1]) // 500, np.arange(true.shape[1]) % 500)


def spectra(events, **options):
    _, seen, event_id = events
    return [ids.hist_from_arrays(x, bins=EDGES, event_id=event_id, **options) for x in seen]


def responses(events, **options):
    true, seen, event_id = events
    return [
        ids.response_from_arrays(*pair, reco_bins=EDGES, event_id=event_id, **options)
        for pair in zip(seen, true, strict=True)
    ]


@pytest.mark.parametrize("source", ["data", "response"])
@pytest.mark.slow
def test_the_correlation_between_two_spectra_is_that_of_independent_samples(source):
    rng = np.random.default_rng(0)
    data, simulation = sample(rng, 4000), sample(rng, 20_000)
    fixed_data, fixed_responses = spectra(data), responses(simulation)
    experiments = []
    for _ in range(1000):
        measured = spectra(sample(rng, 4000)) if source == "data" else fixed_data
        simulated = fixed_responses if source == "data" else responses(sample(rng, 20_000))
        experiments.append(np.concatenate(list(map(central, measured, simulated))))

    first, second = map(
        ids.unfold, spectra(data, replicas=2000), responses(simulation, replicas=2000, seed=1)
    )
    errors = [np.sqrt(result.covariances[source].diagonal()) for result in (first, second)]
    correlation = ids.cross_covariance(first, second, source=source) / np.outer(*errors)
    right = np.corrcoef(experiments, rowvar=False)[:4, 4:]
    assert right.diagonal().min() > 0.4
    # 1,000 samples and 2,000 replicas give each correlation to 0.04.
    assert correlation == pytest.approx(right, abs=0.12)
    assert np.concatenate(errors) == pytest.approx(np.std(experiments, axis=0), rel=0.1)
    assert_close(ids.cross_covariance(first, first), first.covariance)


def test_weights_are_poisson_and_independent():
    run, event = np.divmod(np.arange(4000), 63)
    weights = poisson_weights(event_keys(0, [run, event]), 250)
    shares = np.bincount(weights.ravel())[:5] / weights.size
    assert shares == pytest.approx(np.exp(-1) / np.array([1, 1, 2, 6, 24]), abs=2e-3)
    for matrix, samples in ((weights.T, 4000), (weights[:300], 250)):
        assert np.std(np.corrcoef(matrix)[np.triu_indices(len(matrix), 1)]) == pytest.approx(
            samples**-0.5, rel=0.03
        )


def test_the_weights_of_an_event_never_change():
    """Replicas filled by one release must go together with those filled by another."""
    assert poisson_weights(
        event_keys(7, [np.array([359_010]), np.array([2**40 + 5])]), 10
    ).tolist() == [[1, 2, 0, 1, 1, 0, 1, 0, 1, 1]]


def test_replicas_do_not_depend_on_files_order_chunks_or_trees(tmp_path):
    rng = np.random.default_rng(0)
    true, seen, (run, event) = sample(rng, 3000)
    columns = {"x": seen[0].filled(-999), "t": true[0], "run": run.astype("u4"), "event": event}
    for n, part in enumerate(np.array_split(rng.permutation(len(run)), 3)):
        with uproot.recreate(tmp_path / f"{n}.root") as file:
            file.mktree("events", {name: column[part] for name, column in columns.items()})
    files, options = (
        sorted(tmp_path.iterdir()),
        {"event_id": ["run", "event"], "replicas": 30, "seed": 4},
    )
    filling = {"reco_bins": EDGES, "reco_cut": "x > -999", **options}
    right = quiet(
        ids.unfold,
        *(
            make((true, seen, (run, event)), replicas=30, seed=4)[0]
            for make in (spectra, responses)
        ),
    )
    data = ids.fill_hist(files[::-1], "x", bins=EDGES, cut="x > -999", chunk_size=77, **options)
    for response in (
        ids.fill_response(files, "x", "t", chunk_size=401, **filling),
        ids.fill_response(
            files,
            "x",
            "t",
            truth_source=files[::-1],
            join=["event", "run"],
            chunk_size=999,
            **filling,
        ),
        sum(ids.fill_response(file, "x", "t", **filling) * 3 for file in files),
    ):
        assert_close(quiet(ids.unfold, data, response).covariance, right.covariance)


def test_objects_of_one_event_share_its_weight():
    options = {"bins": [0, 1], "event_id": np.arange(1000), "replicas": 2000}
    pairs = ids.hist_from_arrays(ak.Array([[0.5, 0.5]] * 1000), **options)
    response = ids.response_from_arrays([0.5], [0.5], reco_bins=[0, 1])
    assert quiet(ids.unfold, pairs, response, toys=0).errors == pytest.approx(
        2 * 1000**0.5, rel=0.05
    )


def test_replicas_survive_files_rebinning_and_scaling(tmp_path):
    rng = np.random.default_rng(0)
    data, response = (
        spectra(sample(rng, 500), replicas=20)[0],
        responses(sample(rng, 5000), replicas=25)[0],
    )
    coarse = response.rebin(reco=EDGES[::2], truth=EDGES[::2])
    right = ids.unfold(data, coarse, backgrounds={"part": data * 0.1}, toys=0)
    assert not right.warnings
    assert [u.samples for u in spectrum_of(right).uncertainties.values()] == [20, 25, 20]
    ids.write_root(tmp_path / "in.root", {"data": data, "response": coarse, "result": right})
    read = ids.read_hist(f"{tmp_path}/in.root:data")
    again = ids.unfold(
        read, ids.read_response(f"{tmp_path}/in.root:response"), backgrounds={"part": read * 0.1}
    )
    assert_close(again.covariance, right.covariance)
    assert_same_result(ids.read_result(tmp_path / "in.root"), right)


def test_replicas_that_do_not_belong_together_are_refused():
    rng = np.random.default_rng(0)
    events, (response, _) = sample(rng, 500), responses(sample(rng, 5000))
    first, second = spectra(events, replicas=20)
    with pytest.raises(ids.UnfoldingError, match="no longer belong"):
        ids.unfold(first + second, response)
    with pytest.raises(ids.UnfoldingError, match="do not go together"):
        response + responses(events, replicas=20)[0]
    results = [
        ids.unfold(h, response, toys=5)
        for h in (first, second, spectra(events, replicas=20, seed=1)[1], spectra(events)[1])
    ]
    with pytest.warns(ids.UnfoldingWarning, match="taken as independent: response"):
        ids.cross_covariance(*results[:2])
    assert not ids.cross_covariance(results[0], results[2], source="data").any()
    with pytest.warns(ids.UnfoldingWarning, match="taken as independent: data, response"):
        ids.cross_covariance(results[0], results[3])
