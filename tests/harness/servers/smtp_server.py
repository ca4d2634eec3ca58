"""Runs aiosmtpd, and stores each mail as Python reads it in `mail/ADDRESS/NUMBER.json`.

The user part of an address can ask for trouble: `unknown` is refused, `full` is always put off,
`greylisted` is put off once, and a mail to `spam` is refused after its content.
"""

import asyncio
import email
import email.policy
import importlib
import itertools
import json
import ssl
import sys
from functools import partial
from pathlib import Path
from typing import Any

# It is installed only where this runs, and not beside the type checker.
smtp = importlib.import_module("aiosmtpd.smtp")


class Mailboxes:
    def __init__(self) -> None:
        self.seen: set[str] = set()
        self.numbers = itertools.count()

    async def handle_RCPT(  # noqa: N802
        self, _server: Any, _session: Any, envelope: Any, address: str, _options: Any
    ) -> str:
        user, is_new = address.partition("@")[0], address not in self.seen
        self.seen.add(address)
        if user == "unknown":
            return "550 5.1.1 No such user"
        if user == "full" or (user == "greylisted" and is_new):
            return "451 4.7.1 Try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:  # noqa: N802
        if any(address.startswith("spam@") for address in envelope.rcpt_tos):
            return "554 5.7.1 It looks like spam"
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        record = {
            "sender": envelope.mail_from,
            "recipients": envelope.rcpt_tos,
            "headers": {name: str(value) for name, value in message.items()},
            "body": message.get_content().replace("\r\n", "\n"),
            "is_encrypted": server.transport.get_extra_info("ssl_object") is not None,
            "is_logged_in": bool(session.authenticated),
        }
        for address in envelope.rcpt_tos:
            folder = Path("mail", address)
            folder.mkdir(parents=True, exist_ok=True)
            Path("staged").write_text(json.dumps(record))
            Path("staged").replace(folder / f"{next(self.numbers):08}.json")
        return "250 OK"


async def serve(host: str, user: str, password: str, *ports: str) -> None:
    def authenticate(_server: Any, _session: Any, _envelope: Any, _how: str, given: Any) -> Any:
        is_right = (given.login, given.password) == (user.encode(), password.encode())
        return smtp.AuthResult(success=is_right, handled=False)

    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain("certificates/public.crt", "certificates/private.key")
    plain = partial(smtp.SMTP, Mailboxes(), hostname="localhost")
    guarded = partial(plain, authenticator=authenticate, auth_required=True)
    starttls = partial(guarded, tls_context=tls, require_starttls=True)
    # It cannot tell that this one is encrypted. Without PLAIN, it tries the other mechanism.
    implicit = partial(guarded, auth_require_tls=False, auth_exclude_mechanism=["PLAIN"])
    listeners = ((plain, None), (starttls, None), (implicit, tls))
    for (protocol, context), port in zip(listeners, ports, strict=True):
        await asyncio.get_running_loop().create_server(protocol, host, int(port), ssl=context)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
