"""Has Linphone's library fetch a vCard list, and writes its contacts to `friends.json`.

`linphonec` fetches the list with the same code, but can print only its default list.
"""

import ctypes
import ctypes.util
import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

LIBRARY = ctypes.CDLL(ctypes.util.find_library("linphone") or "liblinphone.so")


def call(name: str, *arguments: int | bytes) -> int:
    """Calls a function whose arguments and result are all pointers."""
    function = LIBRARY[name]
    function.argtypes = [ctypes.c_void_p] * len(arguments)
    function.restype = ctypes.c_void_p
    return int(function(*arguments) or 0)


def text(pointer: int) -> str:
    return ctypes.string_at(pointer).decode()


def items(node: int) -> Iterator[int]:
    while node:
        yield call("bctbx_list_get_data", node)
        node = call("bctbx_list_next", node)


def describe(friend: int) -> dict[str, object]:
    addresses = items(call("linphone_friend_get_addresses", friend))
    return {
        "name": text(call("linphone_friend_get_name", friend)),
        "sip": [text(call("linphone_address_as_string_uri_only", one)) for one in addresses],
        "tel": [text(one) for one in items(call("linphone_friend_get_phone_numbers", friend))],
    }


def main(url: str) -> None:
    Path.home().joinpath(".local/share/linphone").mkdir(parents=True, exist_ok=True)
    # It listens for SIP on one free loopback port.
    Path("linphonerc").write_text(
        "[sip]\nsip_port=0\nsip_tcp_port=-1\nsip_tls_port=0\nbind_address=127.0.0.1\n"
        f"[misc]\ncontacts-vcard-list={url}\n"
    )
    core = call("linphone_factory_create_core_3", call("linphone_factory_get"), b"linphonerc", 0, 0)
    call("linphone_core_start", core)
    friends: list[int] = []
    deadline = time.monotonic() + 30
    while not friends and time.monotonic() < deadline:
        call("linphone_core_iterate", core)
        time.sleep(0.02)
        found = call("linphone_core_get_friend_list_by_name", core, url.encode())
        friends = list(items(call("linphone_friend_list_get_friends", found))) if found else []
    Path("friends.json").write_text(json.dumps([describe(friend) for friend in friends]))
    call("linphone_core_stop", core)


if __name__ == "__main__":
    main(sys.argv[1])
