"""The made-up users of a site and their contacts, the same in every run."""

import hashlib
import random
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import documents
from client import PASSWORD
from servers import kamailio_sqlite

GIVEN_NAMES = """
    Aaliyah Adam Aditi Ahmed Aiko Alejandro Alice Amara Amir Ana Anders Andrea Arjun Astrid Beatriz
    Ben Bianca Boris Camille Carlos Catherine Chen Chloe Daniel Daria David Deepak Diego Dmitri
    Elena Elif Emeka Emily Enrique Erik Esther Fatima Felix Fiona Francesca Gabriel George Giulia
    Grace Hana Hassan Helen Henrik Hiroshi Ibrahim Ines Ingrid Isaac Ivan Jamal James Javier
    Jennifer Jin Joanna Jonas Julia Karim Katarzyna Kenji Kofi Lars Laura Leila Liam Linh Lucas
    Magnus Marco Maria Mateo Mei Michael Miriam Mohammed Nadia Naomi Nikolai Noah Olga Oliver Omar
    Patricia Paul Pedro Priya Rachel Rafael Ravi Robert Rosa Samuel Sara Sean Sofia Stefan Sunita
    Tariq Thomas Tomasz Uma Valentina Victor Wei William Ximena Yara Yusuf Zainab Zoe
""".split()
ONSETS = "b br c ch d dr f g gr h j k kl l m n p pr r s sh st t tr v w y z".split()
VOWELS = "a a e e i i o o u ai ea ou".split()
ENDINGS = "n r s l ck nd son sen ski ton ley man berg ez ov ini escu ram da ng rd tt".split()
TRADES = "bank clinic college freight hotel labs law media net systems tel voice works".split()

PEOPLE, DOMAINS = 100_000, 5_000
# It has no factor in common with PEOPLE * DOMAINS, so no two contacts get the same pair.
STRIDE = 309_016_997


def _word(chance: random.Random) -> str:
    syllables = (chance.choice(ONSETS) + chance.choice(VOWELS) for _ in range(chance.randint(1, 2)))
    return "".join(syllables) + chance.choice(ENDINGS)


@cache
def _people_and_domains() -> tuple[list[tuple[str, str]], list[str]]:
    """Each person is the user part of an address, and a name."""
    chance = random.Random(4826)
    people: dict[str, str] = {}
    while len(people) < PEOPLE:
        given, family = chance.choice(GIVEN_NAMES), _word(chance)
        number = f"+{chance.randrange(10**10, 10**11)}"
        forms = (f"{given}.{family}", f"{given}_{family}", given[0] + family, number)
        people[chance.choice(forms).lower()] = f"{given} {family.title()}"
    domains: set[str] = set()
    while len(domains) < DOMAINS:
        domains.add(f"{_word(chance)}{chance.choice(('', '-'))}{chance.choice(TRADES)}.example")
    return list(people.items()), chance.sample(sorted(domains), DOMAINS)


@dataclass(frozen=True)
class Population:
    """So many users, numbered from 0, with `size` contacts each. No address occurs twice."""

    users: int
    size: int

    def __str__(self) -> str:
        return f"{self.users:,} users of {self.size:,} contacts"

    def user(self, number: int) -> str:
        return f"user{number:07}@example.com"

    def contacts(self, number: int) -> list[tuple[str, str]]:
        """The user's addresses and names."""
        people, domains = _people_and_domains()
        steps = range(number * self.size * STRIDE, (number + 1) * self.size * STRIDE, STRIDE)
        return [
            (f"sip:{local}@{domains[step // PEOPLE % DOMAINS]}", name)
            for step in steps
            for local, name in [people[step % PEOPLE]]
        ]

    def chosen_uri(self, number: int) -> str:
        """The address of the contact that the user's edits aim at."""
        return self.contacts(number)[documents.chosen(self.size) - 1][0]

    def lists(self, number: int, chosen_name: str = "") -> str:
        contacts, chosen = self.contacts(number), documents.chosen(self.size) - 1
        if chosen_name:
            contacts[chosen] = contacts[chosen][0], chosen_name
        return documents.one_list([documents.entry(uri, name) for uri, name in contacts])

    def database(self, folder: Path, page_bytes: int = 4096) -> Path:
        """A Kamailio database in SQLite, with the users' accounts and documents."""
        path = kamailio_sqlite(folder)
        with closing(sqlite3.connect(path)) as database:
            # Without a journal the rows are written once. Kamailio gets the file in WAL mode.
            database.execute("PRAGMA journal_mode=OFF")
            database.executescript(f"PRAGMA page_size={page_bytes}; VACUUM;")
            with database:
                insert = "INSERT INTO subscriber (username, domain, ha1) VALUES (?, ?, ?)"
                database.executemany(insert, self._subscribers())
                insert = "INSERT INTO xcap VALUES (NULL, ?, ?, CAST(? AS BLOB), ?, ?, ?, ?, ?)"
                database.executemany(insert, self.xcap_rows())
            database.execute("PRAGMA journal_mode=WAL")
        return path

    def _subscribers(self) -> Iterator[tuple[str, str, str]]:
        for number in range(self.users):
            name, domain = self.user(number).split("@")
            yield name, domain, hashlib.md5(f"{name}:{domain}:{PASSWORD}".encode()).hexdigest()

    def xcap_rows(self) -> Iterator[tuple[str | int, ...]]:
        """The rows of Kamailio's table `xcap`, without their ids."""
        for number in range(self.users):
            user = self.user(number)
            name, domain = user.split("@")
            path = documents.document_path(user)
            yield name, domain, self.lists(number), 4, f"sr-0-0-{number}", 0, path, 0
