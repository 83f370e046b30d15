"""Reading a book by column must change nothing: not a trade, an answer, a warning or a refusal."""

import json
import random

import pytest

from app.errors import InvalidRequestError
from app.schemas.columns import Book, parse_book
from app.schemas.parsing import parse
from app.schemas.requests import PriceRequest
from tests.api.bodies import DATED_BOOK, REMOVED, altered

INDEXES = ["EUR-ESTR", "EUR-EURIBOR-6M", "eur-estr"]
ODD = [
    REMOVED,
    None,
    True,
    0,
    1,
    2.5,
    -3,
    0.4,
    1e999,
    "",
    "2Y",
    "2026-02-30",
    "PAYER",
    "cash",
    [],
    {},
]


def random_trade(rng):
    terms = {
        "index": rng.choice(INDEXES),
        "tenor": rng.choice(["2Y", "5y", 3]),
        "notional": rng.choice([5, 1e6]),
    }
    side, rate = rng.choice(["payer", "Receiver"]), rng.uniform(0.01, 0.04)
    when = rng.choice([f"202{rng.randint(5, 9)}-0{rng.randint(4, 9)}-1{rng.randint(0, 9)}", "1Y"])
    return rng.choice(
        [
            terms
            | {
                "type": "swap",
                "side": side,
                "fixed_rate": rate,
                "start": when,
                "payment_lag": rng.choice([0, 1]),
            },
            terms
            | {
                "type": "swaption",
                "side": side,
                "expiry": when,
                "id": rng.choice([None, str(rate)]),
            },
            terms | {"type": "floor", "strike": rate, "end_of_month": rng.random() < 0.5},
            terms | {"type": "fra", "side": side, "fixed_rate": rate, "start": when},
            {"type": "bond", "maturity": when},
        ]
    )


@pytest.fixture(scope="module")
def body():
    rng = random.Random(1)
    return DATED_BOOK | {"instruments": [random_trade(rng) for _ in range(250)]}


def outcome(read, body):
    try:
        request, warnings = read(json.dumps(body).encode())
    except InvalidRequestError as error:
        return error.faults
    return [repr(vars(trade)) for trade in request.instruments], warnings


def ordinarily(raw):
    return parse(PriceRequest, raw)


def test_the_trades_are_the_same(body):
    assert isinstance(parse_book(json.dumps(body).encode())[0].instruments, Book)
    assert outcome(parse_book, body) == outcome(ordinarily, body)


def test_any_odd_field_has_the_same_outcome(body):
    rng = random.Random(2)
    for _ in range(200):
        place = rng.randrange(len(body["instruments"]))
        field, value = rng.choice(list(body["instruments"][place])), rng.choice(ODD)
        odd = altered(body, f"/instruments/{place}/{field}", value)
        assert outcome(parse_book, odd) == outcome(ordinarily, odd), (place, field, value)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"cash_flows": True, "risk": ["delta"], "scenarios": [{"parallel": 0.01}]},
        {"method": {"type": "lattice", "steps": 4}},
    ],
    ids=["plain", "risk", "lattice"],
)
def test_the_answer_is_the_same(api, body, more, monkeypatch):
    by_column = api.price(**body | more)
    assert 0 < by_column["total"]["failed"] < 100
    monkeypatch.setattr("app.schemas.columns._FEWEST_BYTES", 10**9)
    assert api.price(**body | more) == by_column
