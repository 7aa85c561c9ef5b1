"""Who is let in, and what is served."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest

from lineplan.commands.app import run
from lineplan.web.access import Access
from lineplan_protocol.errors import StudyError
from web.served import Served

SOLVE = json.dumps({"client": "", "route": "solve", "action": {"name": "solve"}})


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    (folder / "study.toml").write_text("name = 'Private'\nproducts = 1\n")
    (folder / "own.js").write_text("Private")
    with Served(folder, ".") as served:
        yield served


def ask(served, path, body=None, **headers):
    with closing(HTTPConnection("127.0.0.1", served.port)) as connection:
        connection.request("POST" if body else "GET", path.replace("TOKEN", served.token), body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_it_listens_on_loopback_and_answers_at_the_printed_address(served):
    listening = [c.laddr.ip for c in psutil.Process(served.pid).net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    status, page = ask(served, "/?token=TOKEN")
    assert status == 200 and "Private" in page
    assert ask(served, "/TOKEN/main.js", Host=f"localhost:{served.port}")[0] == 200
    assert ask(served, "/TOKEN/exchange", SOLVE, Origin=f"http://{served.host}")[0] == 200


@pytest.mark.parametrize(
    ("path", "body"),
    [
        *(
            (path, None)
            for path in ("/", "/?token=", "/?token=TOKEN0", "/?token=%C3%A9", "/main.js", "/x/main.js")
        ),
        ("/x/exchange", SOLVE),
        ("/exchange", SOLVE),
    ],
)
def test_a_missing_or_wrong_token_is_refused(served, path, body):
    status, text = ask(served, path, body)
    assert status == 403 and "token" in text and served.token not in text


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(served, header):
    assert (
        ask(served, "/?token=TOKEN", **header)[0] == ask(served, "/TOKEN/exchange", SOLVE, **header)[0] == 403
    )


@pytest.mark.parametrize(
    "name",
    ["../server.py", "..%2fserver.py", "%2e%2e/%2e%2e/api.py", "study.toml", "own.js", "{}/own.js", "%00"],
)
def test_no_path_leads_to_another_file(served, name):
    for path in (name.format(served.folder), name.format(served.folder).replace("/", "%2F")):
        status, text = ask(served, f"/TOKEN/{path}")
        assert status == 404 and text.startswith("There is no such")


def test_a_request_that_makes_no_sense_is_told_so(served):
    assert ask(served, "/TOKEN/exchange", "[")[0] == 400
    call = {"client": "", "route": "what-if/../..", "action": {"name": "save"}}
    assert (
        "there is none yet" in json.loads(ask(served, "/TOKEN/exchange", json.dumps(call))[1])["refusal"][0]
    )


def test_another_name_can_be_given():
    access = Access.at("0.0.0.0", 8050, "Planner:9000")
    assert access.address.startswith("http://planner:9000/?token=")
    assert access.objection("planner:9000", "http://planner:9000", access.token) is None
    assert access.objection("planner:8050", None, access.token)


def test_bad_arguments_name_the_remedy(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        for words, remedy in (
            ([], "Give either a study, or --connect"),
            (["kettle", "--connect", f"tcp://127.0.0.1:{port}"], "Give either a study, or --connect"),
            ([str(tmp_path / "absent")], "Give a study's folder"),
            (["kettle", "--port", port], "Give another --port"),
            (["kettle", "--name", "http://x/"], "Give --name as HOST"),
            (["--connect", f"tcp://127.0.0.1:{port}", "--keys", str(tmp_path)], "no keys for observer"),
        ):
            with pytest.raises(StudyError, match=remedy):
                run(["open", *words, "--no-browser"])
