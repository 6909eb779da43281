import contextlib

import pytest

from edgenode.node.live import http
from edgenode.node.live.bodies import made_up
from edgenode.node.live.downloads import BrokenTransferError, Downloader
from edgenode.node.live.origin import Origin
from edgenode.node.live.shaper import Pacer, ShapedLink
from edgenode.node.live.signatures import Signer, Verifier, run_key
from protocol.addresses import LOOPBACK, Address
from protocol.live import Ask

KEY = run_key(b"secret", "", "run")
ASK = Ask(7, 3_000_001, 1, 0, 0.0, 0, 0, 1.0, None, None)


async def download(handler, key=KEY):
    listener = http.listen(Address(LOOPBACK, 0), "")
    async with http.serving(listener, handler), contextlib.AsyncExitStack() as stack:
        downloader, pacer = Downloader(key, made_up=True), Pacer(ShapedLink(1e9))
        stack.push_async_callback(downloader.close)
        downloader.addresses[0] = Address(*listener.getsockname())
        return b"".join((await downloader.fetch(0, ASK, pacer)).pieces), pacer.crossed


async def test_an_item_crosses_whole_and_all_of_it_is_charged_to_the_link():
    body, crossed = await download(Origin(KEY).answer)
    assert body == b"".join(made_up(7, 3_000_001)) and len(body) == crossed == 3_000_001


@pytest.mark.parametrize("key", [run_key(b"other", "", "run"), run_key(b"secret", "", "earlier run")])
async def test_another_key_or_run_gets_nothing(key):
    with pytest.raises(BrokenTransferError, match="status 403"):
        await download(Origin(KEY).answer, key)


@pytest.mark.parametrize("fault", ["another item", "last byte", "short"])
async def test_a_wrong_body_is_noticed(fault):
    body = bytearray(b"".join(made_up(7 + (fault == "another item"), ASK.length - (fault == "short"))))
    body[-1] ^= fault == "last byte"
    with pytest.raises(BrokenTransferError, match="3000000 bytes" if fault == "short" else "wrong bytes"):
        await download(lambda request: http.send(request, [bytes(body)], len(body)))


def test_a_signature_is_good_once_at_one_receiver_in_any_order():
    signer, verifier = Signer(KEY, 2), Verifier(KEY, 2)
    signed = [signer.sign(ASK._replace(item=item)) for item in range(4)]
    assert Verifier(KEY, 3).read(signed[0]) is None
    assert verifier.read(signed[0].replace(".0.", ".9.")) is verifier.read("é") is None
    assert [verifier.read(signed[turn]).item for turn in (2, 0, 3, 1)] == [2, 0, 3, 1]
    assert not any(map(verifier.read, signed))
