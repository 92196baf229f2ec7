"""Who gets an answer, and what a request may hold."""

import json

import pytest

from tests.web.served import TOKEN, form


def api_routes(lab):
    rules = [r for r in lab.client.application.url_map.iter_rules() if r.rule.startswith("/api/")]
    assert len(rules) >= 9
    return [("POST" if "POST" in rule.methods else "GET", rule.rule) for rule in rules]


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        ({"X-Ttdctl-Token": ""}, "token"),
        ({"X-Ttdctl-Token": TOKEN[:-1]}, "token"),
        ({"X-Ttdctl-Token": "é"}, "token"),
        ({"Host": "lab.example"}, "127.0.0.1"),
        ({"Host": "localhost.lab.example"}, "127.0.0.1"),
        ({"Origin": "http://lab.example"}, "another site"),
        ({"Origin": "http://localhost:8001"}, "another site"),
        ({"Origin": "null"}, "another site"),
    ],
)
def test_every_route_refuses_a_stranger(lab, headers, cause):
    stranger = lab.client.application.test_client()
    for method, route in api_routes(lab):
        sent = {"X-Ttdctl-Token": TOKEN} | headers
        response = stranger.open(route, method=method, headers=sent, json=form())
        assert (response.status_code, cause in response.text) == (403, True), route
    assert lab.session.worker.job is None
    assert lab.is_untouched


def test_the_page_needs_the_token_in_its_url(lab):
    assert lab.client.get("/").status_code == 403
    assert lab.client.get("/?token=other").status_code == 403
    with lab.client.get(f"/?token={TOKEN}") as page:
        assert (page.status_code, page.mimetype) == (200, "text/html")
        policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize("host", ["127.0.0.1:8000", "localhost:9000", "[::1]:9000"])
def test_a_tunnel_may_change_the_port(lab, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert lab.client.post("/api/stop", headers=headers).status_code == 200


def test_a_large_request_is_refused(lab):
    assert lab.client.post("/api/apply", data=json.dumps(form()) + " " * 20_000).status_code == 413
    assert lab.is_untouched


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("", "JSON"),
        ("[" * 5000, "JSON"),
        ('{"beam": {"angles_deg": [NaN]}}', "finite"),
        (form([]), "angles_deg"),
        (form([0] * 17), "at most 16"),
        (form(["10"]), "angles_deg.0"),
        (form(scan=(-60, 60, 0)), "step_deg"),
        (form(scan=(-100, 60, 2)), "first_deg"),
        (form(recipe="../bench.yaml"), "no recipe"),
        (form() | {"out": "elsewhere.ttd"}, "out"),
    ],
)
def test_a_malformed_form_is_refused_by_name(lab, body, cause):
    text = body if isinstance(body, str) else json.dumps(body)
    for route in ("preview", "apply", "measure", "calibrate"):
        response = lab.client.post(f"/api/{route}", data=text)
        assert (response.status_code, response.mimetype) == (400, "text/plain")
        assert cause in response.text
    assert lab.is_untouched
