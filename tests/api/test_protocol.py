import asyncio
from unittest.mock import Mock, call

import pytest

from app.api.protocol import _Joining

HEAD = b"HTTP/1.1 200 OK\r\n\r\n"


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        pytest.param(
            [("write", HEAD), ("write", b"a"), ("write", b"b")],
            [call.writelines((HEAD, b"a")), call.write(b"b")],
            id="with its body",
        ),
        pytest.param([("write", HEAD)], [call.write(HEAD)], id="alone if no body follows at once"),
        pytest.param([("write", HEAD), ("close",)], [call.write(HEAD), call.close()], id="closing"),
    ],
)
def test_a_head_is_sent(steps, expected):
    transport = Mock(is_closing=lambda: False)

    async def take_steps():
        joining = _Joining(transport, asyncio.get_running_loop())
        for name, *arguments in steps:
            getattr(joining, name)(*arguments)
        await asyncio.sleep(0)

    asyncio.run(take_steps())
    assert transport.mock_calls == expected
