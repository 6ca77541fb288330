"""The kinds of request that are measured, each for a user who has a list of `size` contacts."""

from collections.abc import Callable

import documents
from client import Request
from documents import ELEMENT_TYPE, ENTRY_TYPE, LISTS_TYPE, SERIAL
from load import Load
from servers import Rosterpub, XcapServer

XcapWork = Callable[[XcapServer, str, int], Load]
Work = Callable[[Rosterpub, str, int], Load]

NEW_NAME = f"v{SERIAL}"
LIST_NAME = "My friends"


def document_get(server: XcapServer, user: str, size: int) -> Load:
    request = server.request(user, documents.document_path(user))
    return Load([request], expected=documents.lists(size))


def element_get(server: XcapServer, user: str, size: int) -> Load:
    request = server.request(user, documents.element_path(user, size))
    return Load([request], expected=documents.contact(documents.chosen(size)))


def element_put(server: XcapServer, user: str, size: int) -> Load:
    element = server.request(user, documents.element_path(user, size))
    body = documents.contact(documents.chosen(size), NEW_NAME)
    return Load([element.writing("PUT", ELEMENT_TYPE, body)], witness=element)


def document_put(server: XcapServer, user: str, size: int) -> Load:
    document = server.request(user, documents.document_path(user))
    body = documents.lists(size, NEW_NAME)
    return Load([document.writing("PUT", LISTS_TYPE, body)], witness=document)


def insertion(server: XcapServer, user: str, size: int) -> Load:
    """Each new contact goes into the same gap, right after the first."""
    uri = f"sip:{NEW_NAME}@example.com"
    element = server.request(user, documents.entry_path(user, uri, position=2))
    second = server.request(user, documents.list_path(user) + "/entry%5b2%5d")
    body = documents.entry(uri, NEW_NAME)
    return Load([element.writing("PUT", ELEMENT_TYPE, body)], 201, witness=second)


def _list_name(server: XcapServer, user: str, size: int) -> Request:
    """Gives the list a display name, and returns the GET for it."""
    document = server.request(user, documents.document_path(user))
    document.writing("PUT", LISTS_TYPE, documents.lists(size, list_name=LIST_NAME)).send()
    return server.request(user, documents.list_path(user) + "/display-name")


def list_name_get(server: XcapServer, user: str, size: int) -> Load:
    return Load([_list_name(server, user, size)], expected=documents.display_name(LIST_NAME))


def list_name_put(server: XcapServer, user: str, size: int) -> Load:
    element, body = _list_name(server, user, size), documents.display_name(NEW_NAME)
    return Load([element.writing("PUT", ELEMENT_TYPE, body)], witness=element)


def first_page(server: Rosterpub, user: str, size: int) -> Load:
    return Load([server.collection(user)], expected=documents.contact_uri(size))


def atom_post(server: Rosterpub, user: str, size: int) -> Load:
    collection = server.collection(user)
    body = documents.atom_entry(NEW_NAME, f"sip:{NEW_NAME}@example.com")
    return Load([collection.writing("POST", ENTRY_TYPE, body)], 201, ">v", witness=collection)


def atom_put(server: Rosterpub, user: str, size: int) -> Load:
    uri, collection = documents.contact_uri(documents.chosen(size)), server.collection(user)
    found = server.request(user, f"{collection.path}?q={uri}").send()
    member = server.request(user, found.find("{*}entry/{*}link[@rel='edit']"))
    request = member.writing("PUT", ENTRY_TYPE, documents.atom_entry(NEW_NAME, uri))
    return Load([request], expected=uri, witness=member)
