"""Usage: sign_in.py LIBRARY NAME PASSWORD URL...

Puts body.xml at the first URL with that library's Digest, then gets each URL.
"""

import importlib
import sys
import urllib.request
from collections.abc import Callable
from pathlib import Path

Send = Callable[[str, str, bytes | None], str]


def with_urllib(name: str, password: str, first_url: str) -> Send:
    passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, "/".join(first_url.split("/")[:3]), name, password)
    opener = urllib.request.build_opener(urllib.request.HTTPDigestAuthHandler(passwords))

    def send(method: str, url: str, body: bytes | None) -> str:
        answer = opener.open(urllib.request.Request(url, body, method=method))
        return f"{answer.status} {answer.headers['Content-Type']}"

    return send


def with_requests(name: str, password: str, _: str) -> Send:
    requests = importlib.import_module("requests")
    auth = requests.auth.HTTPDigestAuth(name, password)

    def send(method: str, url: str, body: bytes | None) -> str:
        answer = requests.request(method, url, data=body, auth=auth)
        return f"{answer.status_code} {answer.headers.get('Content-Type')}"

    return send


def with_httpx(name: str, password: str, _: str) -> Send:
    httpx = importlib.import_module("httpx")
    client = httpx.Client(auth=httpx.DigestAuth(name, password))

    def send(method: str, url: str, body: bytes | None) -> str:
        answer = client.request(method, url, content=body)
        return f"{answer.status_code} {answer.headers.get('Content-Type')}"

    return send


def with_httplib2(name: str, password: str, _: str) -> Send:
    client = importlib.import_module("httplib2").Http()
    client.add_credentials(name, password)

    def send(method: str, url: str, body: bytes | None) -> str:
        answer, _ = client.request(url, method, body)
        return f"{answer.status} {answer.get('content-type')}"

    return send


def main() -> None:
    library, name, password, *urls = sys.argv[1:]
    clients = {
        "urllib": with_urllib,
        "requests": with_requests,
        "httpx": with_httpx,
        "httplib2": with_httplib2,
    }
    send = clients[library](name, password, urls[0])
    send("PUT", urls[0], Path("body.xml").read_bytes())
    for url in urls:
        print(send("GET", url, None))


if __name__ == "__main__":
    main()
