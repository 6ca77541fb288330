"""What every server is given: the same documents, at the same paths."""

from urllib.parse import quote

LISTS = "urn:ietf:params:xml:ns:resource-lists"
LISTS_TYPE = "application/resource-lists+xml"
ELEMENT_TYPE = "application/xcap-el+xml"
ENTRY_TYPE = "application/atom+xml;type=entry"

DRAFT_ENTRY = (
    '<entry xmlns="http://www.w3.org/2005/Atom"><title>Held back</title>'
    '<control xmlns="http://www.w3.org/2007/app"><draft>yes</draft></control></entry>'
)

# load.lua puts a new number of the same width here in each request.
SERIAL = "#" * 12


def contact_uri(number: int) -> str:
    return f"sip:u{number:05}@example.com"


def entry(uri: str, name: str) -> str:
    return f'<entry uri="{uri}"><display-name>{name}</display-name></entry>'


def contact(number: int, name: str = "") -> str:
    return entry(contact_uri(number), name or f"U {number:05}")


def display_name(name: str) -> str:
    return f"<display-name>{name}</display-name>"


def chosen(size: int) -> int:
    """The contact that element requests aim at: 1,500 of 2,000."""
    return size * 3 // 4


def one_list(children: list[str]) -> str:
    """A document of one list, `friends`."""
    lines = "\n".join(children)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<resource-lists xmlns="{LISTS}">\n'
        f'<list name="friends">\n{lines}\n</list>\n</resource-lists>\n'
    )


def lists(size: int, chosen_name: str = "", list_name: str = "") -> str:
    """One list of so many contacts."""
    names, heading = {chosen(size): chosen_name}, [display_name(list_name)] if list_name else []
    return one_list(heading + [contact(n, names.get(n, "")) for n in range(1, size + 1)])


def subscribeable_lists(size: int) -> str:
    """So many contacts in the 2004 dialect, two to a list. Each list gets a service."""
    def team(first: int) -> str:
        entries = "".join(contact(n) for n in range(first, min(first + 2, size)))
        attributes = f'name="team{first}" uri="sip:team{first}@example.com" subscribeable="true"'
        return f"<list {attributes}>{entries}</list>\n"

    teams = "".join(map(team, range(0, size, 2)))
    return f'<resource-lists xmlns="{LISTS}">\n{teams}</resource-lists>\n'


def document_path(user: str, usage: str = "resource-lists") -> str:
    return f"/xcap-root/{usage}/users/sip:{user}/index"


def list_path(user: str) -> str:
    return document_path(user) + "/~~/resource-lists/list%5b@name=%22friends%22%5d"


def entry_path(user: str, uri: str, position: int | None = None) -> str:
    step = "entry" if position is None else f"entry[{position}]"
    return list_path(user) + quote(f'/{step}[@uri="{uri}"]', safe="/@=:#")


def element_path(user: str, size: int) -> str:
    return entry_path(user, contact_uri(chosen(size)))


def atom_entry(title: str, uri: str) -> str:
    return (
        f'<entry xmlns="http://www.w3.org/2005/Atom"><title>{title}</title>'
        f'<link rel="related" href="{uri}"/></entry>'
    )


def services(uri: str, user: str) -> str:
    """One service, for the user's list."""
    return (
        f'<rls-services xmlns="urn:ietf:params:xml:ns:rls-services"><service uri="{uri}">'
        f"<resource-list>http://example.com{list_path(user)}</resource-list>"
        "</service></rls-services>"
    )


def filter_set(what: str, trigger: str = "") -> str:
    return (
        '<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">'
        f'<ns-bindings><ns-binding prefix="rl" urn="{LISTS}"/></ns-bindings>'
        f'<filter id="1"><what><include>{what}</include></what>{trigger}</filter></filter-set>'
    )
