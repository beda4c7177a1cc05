"""Source texts, and URLs on a loopback server."""

import contextlib
import json
import pickle
import re
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest
import uproot
from helpers import assert_close, quiet, toy
from hypothesis import given, settings
from hypothesis import strategies as st

import idsunfold as ids
from idsunfold.io.inputs.factors import factor_from
from idsunfold.io.locate.addresses import MAX_SOURCE_LENGTH, locate, without_secrets

CASE = toy()
QUERY = "?expires=12:30:00&token=a.SECRET/b.c"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("served")
    contents = {name: CASE.hist(name) for name in ("data", "matrix")}
    ids.write_root(path / "in.root", contents | {"top": contents["data"] * 0.1})
    ids.write_root(path / "result.root", quiet(ids.unfold, *CASE.inputs, toys=5))
    with uproot.recreate(path / "tree.root") as file:
        file.mktree("events", {"x": float}).extend({"x": np.arange(10.0)})
    whole = (path / "in.root").read_bytes()
    (path / "short.root").write_bytes(whole[:400])
    (path / "login.root").write_text("<html>Please sign in</html>")
    return path


@pytest.fixture(scope="module", params=["ranges", "no ranges"])
def server(request, folder):
    """Serves the folder to those who send the query, and counts the bytes."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = folder / urlsplit(self.path).path.lstrip("/")
            if "SECRET" not in self.path or not path.is_file():
                self.send_error(404 if "SECRET" in self.path else 403)
                return
            content, status = path.read_bytes(), 200
            if request.param == "ranges" and "Range" in self.headers:
                first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
                content, status = content[first : last + 1], 206
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            if self.command == "GET":
                self.server.sent += len(content)
                self.wfile.write(content)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.sent, running.has_ranges = 0, request.param == "ranges"
        running.plain = f"http://127.0.0.1:{running.server_port}"
        running.url = running.plain.replace("//", "//me:SECRET@") + "/{}.root" + QUERY
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


def test_a_server_sends_ranges_or_else_the_file_once(server, folder):
    url, before = server.url.format("result"), server.sent
    response = ids.read_response(
        f"{url}:inputs/response/matrix", truth=f"{url}:inputs/response/truth"
    )
    assert_close(response.matrix.values(), CASE.matrix, 0)
    sent, size = server.sent - before, (folder / "result.root").stat().st_size
    assert sent < size if server.has_ranges else sent == size
    assert_close(ids.read_hist(f"file://{folder}/in.root:data").values(), CASE.data, 0)


def test_results_and_trees_behind_a_token(server, folder):
    stored = ids.read_result(folder / "result.root")
    assert_close(ids.read_result(server.url.format("result")).values, stored.values, 0)
    filled = ids.fill_hist(server.url.format("tree") + ":events", "x", bins=[0, 4, 10])
    assert filled.values().tolist() == [4, 6]
    assert b"SECRET" not in pickle.dumps(filled)


def published(result, path):
    """Everything that can be made of a result, as one text."""
    ids.write_root(path / "out.root", result)
    ids.export(result, path / "out.json", format="json")
    with uproot.open(path / "out.root") as file:
        texts = [str(text) for text in file.values(filter_classname="TObjString")]
    return "".join([*texts, (path / "out.json").read_text(), str(result)])


def test_no_result_or_listing_holds_a_secret(server, command, tmp_path):
    url = server.url.format("in")
    inputs = [f"--data={url}:data", f"--response={url}:matrix", f"--background={url}:top"]
    assert command("unfold", *inputs, "--toys=0", "-o", tmp_path / "cli.root")[0] == 0
    text = published(ids.read_result(tmp_path / "cli.root"), tmp_path)
    assert f"{server.plain}/in.root:matrix" in text
    data, response = ids.read_hist(f"{url}:data"), ids.read_response(f"{url}:matrix")
    text += str(pickle.dumps([data, response, ids.list_objects(url)])) + command("ls", url)[1]
    assert "SECRET" not in text


def test_a_result_that_was_stored_with_whole_urls_gives_none_away(tmp_path):
    data, matrix = CASE.hist("data"), CASE.hist("matrix")
    data.source = f"https://me:SECRET@host.invalid/f.root{QUERY}:data"
    matrix.source = "root://host.invalid//f.root?authz=Bearer SECRET:events: x if y"
    ids.write_root(tmp_path / "old.root", quiet(ids.unfold, data, ids.Response(matrix), toys=0))
    with uproot.open(tmp_path / "old.root") as file:
        assert "SECRET" in str(file["metadata"])
    result = ids.read_result(tmp_path / "old.root")
    ids.write_report(result, tmp_path / "report.html")
    text = published(result, tmp_path) + (tmp_path / "report.html").read_text("utf-8")
    assert "SECRET" not in text
    assert "https://host.invalid/f.root:data" in text
    assert "root://host.invalid//f.root:events: x if y" in text


def chain(error):
    """Also the exceptions that a traceback leaves out."""
    text = "".join(traceback.format_exception_only(error)) + repr(error)
    return text + "".join(chain(e) for e in (error.__cause__, error.__context__) if e)


@pytest.mark.parametrize(
    ("name", "key", "message"),
    [
        ("absent", ":data", "Check the address"),
        ("login", ":data", "not a ROOT file"),
        ("short", ":data", "truncated|whole ROOT file"),
        ("in", ":dtaa", "Did you mean 'data'"),
        ("in", ":SECRET:dtaa", "no object 'dtaa'"),
        ("in", "", "whole file"),
        ("tree", ":events", "is a TTree"),
        ("result", ":inputs/response", "not a histogram"),
    ],
)
def test_no_error_holds_a_secret(server, tmp_path, name, key, message):
    source = server.url.format(name) + key
    path = tmp_path / "analysis.yaml"
    path.write_text(f'version: 1\nspectra: {{a: {{data: "{source}", response: "{source}"}}}}')
    for read, argument in ((ids.read_hist, source), (ids.run_analysis, path)):
        with pytest.raises(ids.UnfoldingError, match=message) as caught:
            read(argument)
        assert "SECRET" not in chain(caught.value)


def test_no_refusal_of_an_option_holds_a_secret(server, command, tmp_path):
    url = server.url.format("in")
    with pytest.raises(ids.UnfoldingError, match="HTTP status 403") as caught:
        ids.read_hist(f"{server.plain}/in.root?token=STALE:data")
    assert "STALE" not in chain(caught.value)
    path = tmp_path / "analysis.yaml"
    path.write_text(f'version: 1\nspectra: {{a: {{backgrounds: "{url}:top"}}}}')
    with pytest.raises(ids.UnfoldingError, match="expected keys with values") as caught:
        ids.run_analysis(path)
    assert "SECRET" not in chain(caught.value)
    inputs = [f"--data={url}:data", f"--response={url}:matrix", "-o", tmp_path / "o.root"]
    for flags in ([f"--background={url}:top"] * 2, [f"--binning={url}:top"], [f"--axes={url}"]):
        status, _, errors = command("unfold", *inputs, *flags)
        assert status == 1
        assert "SECRET" not in errors


@pytest.mark.parametrize(
    ("source", "key", "shown"),
    [
        ("https://h:8443/f.root:a/pt: all", "a/pt: all", "https://h:8443/f.root:a/pt: all"),
        ("https://h/f.root:what?", "what?", "https://h/f.root:what?"),
        ("https://h/f.root?t=S:R=0.4/pt", "R=0.4/pt", "https://h/f.root:R=0.4/pt"),
        ("https://h/get?file=f.root&t=S:pt", "pt", "https://h/get:pt"),
        ("https://h/f.root?at=1:2&t=S", "", "https://h/f.root"),
        ("https://S@h/f.root?mail=a@S:pt", "pt", "https://h/f.root:pt"),
        ("https://me:S@S@h:1/f.root:pt", "pt", "https://h:1/f.root:pt"),
        ("https://me:S/S?S@h/f.root:pt", "pt", "https://h/f.root:pt"),
        ("simplecache::https://me:S@h/f.root?S:pt", "pt", "simplecache::https://h/f.root:pt"),
    ],
)
def test_urls_are_split_and_shown(source, key, shown):
    """Nothing is opened."""
    location = locate(source)
    assert (location.key, str(location)) == (key, shown)
    assert locate(str(location)) == location
    if "what?" not in source:
        assert without_secrets(source) == shown


WORDS = [*":;/~.?&@=* \0\n\\é\ud800", ".root", "in.root", "data", ";1", "9" * 5000, "a" * 300]
TEXTS = st.lists(st.sampled_from(WORDS), max_size=8).map("".join) | st.text(max_size=12)


@settings(max_examples=150)
@given(st.sampled_from(["", "in.root:", "result.root:inputs/"]), TEXTS)
def test_any_local_source_is_read_or_refused(folder, start, text):
    # Without "//" no text is a URL, and after the folder none is a path of its own.
    source = f"{folder}/{start}" + re.sub("/+", "/", text).lstrip("/")
    for read in (ids.read_hist, ids.read_response, ids.list_objects):
        with contextlib.suppress(ids.UnfoldingError):
            assert read(source) is not None


@settings(max_examples=200)
@given(st.lists(TEXTS | st.sampled_from([" * ", " / ", "0", "2", "1e308", "nan"]), max_size=5))
def test_any_scale_is_positive_or_refused(folder, words):
    with contextlib.suppress(ids.UnfoldingError):
        factor = factor_from(
            re.sub("/+", "/", "".join(words)), lambda key: f"{folder}/in.root:{key}"
        )
        assert 0 < factor < np.inf


@settings(max_examples=300)
@given(TEXTS, TEXTS)
def test_any_url_is_split_without_loss_and_shown_without_its_query(path, rest):
    """Nothing is opened."""
    path = re.sub("[?:@]", "", path)
    source = f"https://me:SECRET@host.invalid/{path}?token=SECRET{rest}"
    with contextlib.suppress(ids.UnfoldingError):
        location = locate(source)
        assert source.startswith(location.path)
        assert source.rstrip().endswith(location.key)
        assert "SECRET" not in f"{location} {location!r}"


@settings(max_examples=200)
@given(st.lists(st.text('ab:/?&@ "\\é', max_size=12).map("https://{}".format), max_size=3))
def test_stored_metadata_stay_valid_without_their_secrets(texts):
    assert len(json.loads(without_secrets(json.dumps(texts)))) == len(texts)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("a:" * MAX_SOURCE_LENGTH, "the limit is 20,000"),
        ("~nobody-of-this-name/f.root:h", "does not exist"),
        ("~\0/f.root:h", "does not exist"),
    ],
    ids=["long", "user", "null"],
)
def test_impossible_sources(source, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        ids.read_hist(source)
