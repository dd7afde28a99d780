import re
from contextlib import closing

import pytest

from importer.clinic.actor import COMMAND_LINE
from importer.web.access import sign_in_link
from importer.web.app import create_app
from importer.workflow import accounts
from importer.workflow.clock import Clock
from importer.workflow.site import Site
from tests.clinic_setup import on_folder, write_settings

PASSWORD = "correct horse"


class Later(Clock):
    seconds = 0

    def now(self):
        return super().now().fromtimestamp(super().now().timestamp() + self.seconds).astimezone()

    def monotonic(self):
        return super().monotonic() + self.seconds


@pytest.fixture
def site(tmp_path):
    data = write_settings(tmp_path / "data", instruments={"x": on_folder(tmp_path / "exports")})
    with closing(Site.open(data)) as site:
        site.clock = Later()
        yield site


@pytest.fixture
def app(site):
    return create_app(site)


def token_of(client, path):
    return re.search(r'name="csrf_token" value="([^"]+)"', client.get(path).text)[1]


def submit(client, path, **form):
    return client.post(path, data={"csrf_token": token_of(client, path)} | form)


def signed_in(site, app, role="technician"):
    accounts.add_user(site, COMMAND_LINE, role, role, PASSWORD)
    client = app.test_client()
    assert submit(client, "/sign-in", name=role, password=PASSWORD).location == "/"
    return client


def every_request(app):
    for rule in app.url_map.iter_rules():
        path = re.sub(r"<any\((\w+)[^>]*>", r"\1", rule.rule.replace('"', "").replace("'", ""))
        path = re.sub(r"<[^>]+>", "1", path)
        yield from ((rule.endpoint, method, path) for method in rule.methods)


def test_every_route_needs_a_user_or_a_token(app):
    let_in = set()
    for endpoint, method, path in every_request(app):
        answer = app.test_client().open(path, method=method, headers={"Authorization": "Bearer wrong"})
        if answer.status_code != 401 and not (answer.location or "").startswith("/sign-in"):
            let_in.add(endpoint)
    assert let_in == {"sign_in.page", "healthz", "static"}


def test_every_admin_route_needs_an_admin(site, app):
    client = signed_in(site, app)
    token = {"X-CSRFToken": token_of(client, "/inbox")}
    routes = [(method, path) for endpoint, method, path in every_request(app) if endpoint.startswith("admin")]
    assert {client.open(path, method=method, headers=token).status_code for method, path in routes} == {403}
    assert signed_in(site, app, "admin").get("/admin/").status_code == 200


def test_every_form_needs_its_csrf_token(site, app):
    client = signed_in(site, app, "admin")
    posts = [
        path for endpoint, method, path in every_request(app) if method == "POST" and "api." not in endpoint
    ]
    assert all("too old" in client.post(path).text for path in posts) and len(posts) > 10


def test_a_session_opens_no_api_and_a_token_no_page(site, app):
    bearer = {"Authorization": f"Bearer {accounts.add_token(site, COMMAND_LINE, 'script')}"}
    assert signed_in(site, app).get("/api/v1/inbox").status_code == 401
    assert app.test_client().get("/api/v1/inbox", headers=bearer).status_code == 200
    assert app.test_client().get("/inbox", headers=bearer).status_code == 302


def test_pages_are_not_cached_and_run_only_our_scripts(site, app):
    headers = signed_in(site, app).get("/store").headers
    assert headers["Cache-Control"] == "no-store"
    assert "script-src 'self';" in headers["Content-Security-Policy"]


def test_secrets_are_kept_only_as_hashes(site, app):
    signed_in(site, app)
    token = accounts.add_token(site, COMMAND_LINE, "script")
    stored = b"".join(path.read_bytes() for path in site.store.root.glob("importer.db*"))
    assert b"script" in stored and PASSWORD.encode() not in stored and token.encode() not in stored


def test_the_first_admin_link_works_once(site, app):
    link, client, late = sign_in_link(app, None), app.test_client(), app.test_client()
    token = token_of(late, link)
    assert client.get("/sign-in?link=guess").status_code == 403
    assert "differ" in submit(client, link, name="Boss", password=PASSWORD, again="slip").text
    assert "at least" in submit(client, link, name="Boss", password="short", again="short").text
    assert submit(client, link, name="Boss", password=PASSWORD, again=PASSWORD).status_code == 302
    assert client.get("/admin/").status_code == 200
    second = {"csrf_token": token, "name": "Other", "password": PASSWORD, "again": PASSWORD}
    assert late.post(link, data=second).status_code == 403
    assert [user.name for user in site.store.accounts.users()] == ["Boss"]


def test_guessing_is_throttled_for_a_while_and_only_where_it_comes_from(site, app):
    accounts.add_user(site, COMMAND_LINE, "Pat", "technician", PASSWORD)
    client, elsewhere = app.test_client(), app.test_client()
    elsewhere.environ_base["REMOTE_ADDR"] = "127.0.0.2"
    assert [submit(client, "/sign-in", name="pat", password="guess").status_code for _ in range(5)] == [
        401
    ] * 5
    assert submit(client, "/sign-in", name="PAT", password=PASSWORD).status_code == 429
    assert submit(elsewhere, "/sign-in", name="Pat", password=PASSWORD).status_code == 302
    site.clock.seconds = 31
    assert submit(client, "/sign-in", name="Pat", password=PASSWORD).status_code == 302


def test_a_page_that_updates_itself_does_not_keep_anyone_signed_in(site, app):
    client = signed_in(site, app)
    for minutes, live, status in ((50, {}, 200), (100, {"X-Live": "0"}, 200), (120, {"X-Live": "0"}, 401)):
        site.clock.seconds = minutes * 60
        assert client.get("/inbox", headers=live).status_code == status


def test_signing_out_ends_the_session_on_the_server(site, app):
    client, copy = signed_in(site, app), app.test_client()
    token, name = token_of(client, "/inbox"), app.config["SESSION_COOKIE_NAME"]
    copy.set_cookie(name, client.get_cookie(name).value)
    assert copy.get("/inbox").status_code == 200
    client.post("/sign-out", data={"csrf_token": token})
    assert copy.get("/inbox").status_code == 302


@pytest.mark.parametrize(
    ("asked", "given"),
    [
        ("/store?q=a", "/store?q=a"),
        ("//example.org", "/"),
        ("/\\example.org", "/"),
        ("https://example.org", "/"),
    ],
)
def test_sign_in_returns_only_to_our_own_pages(site, app, asked, given):
    signed_in(site, app)
    answer = app.test_client().get(sign_in_link(app, "technician") + f"&next={asked.replace('?', '%3F')}")
    assert answer.location == given
