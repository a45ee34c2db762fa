"""Runs one peer for python.ts: peers.py NAME PORT SETTINGS_AS_JSON."""

import hashlib
import json
import sys

HOST = "127.0.0.1"
SHOWN_BYTES = 65536


def echo(environ, start_response):
    left = int(environ.get("CONTENT_LENGTH") or 0)
    length, digest, shown = 0, hashlib.sha256(), b""
    while left > 0:
        chunk = environ["wsgi.input"].read(min(left, SHOWN_BYTES))
        if not chunk:
            break
        left -= len(chunk)
        length += len(chunk)
        digest.update(chunk)
        shown += chunk[: SHOWN_BYTES - len(shown)]
    headers = {
        name.removeprefix("HTTP_").lower().replace("_", "-"): value
        for name, value in environ.items()
        if name.startswith("HTTP_") or (name in ("CONTENT_LENGTH", "CONTENT_TYPE") and value)
    }
    answer = {
        "method": environ["REQUEST_METHOD"],
        "path": environ["PATH_INFO"],
        "query": environ["QUERY_STRING"],
        "headers": headers,
        "length": length,
        "sha256": digest.hexdigest(),
        "body": shown.decode("latin-1"),
    }
    start_response("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]


def run_wsgiref(port):
    from wsgiref.handlers import BaseHandler
    from wsgiref.simple_server import make_server

    # It would mix the process's variables, such as HTTP_PROXY, with the request's headers.
    BaseHandler.os_environ = {}
    make_server(HOST, port, echo).serve_forever()


def run_httpbin(port):
    from httpbin import app

    app.run(host=HOST, port=port, threaded=True, load_dotenv=False)


def run_aiosmtpd(port, smtputf8=False, tls=None, pem=None):
    import asyncio
    import email
    import email.policy
    import ssl

    from aiosmtpd.smtp import SMTP

    class Printer:
        async def handle_DATA(self, server, session, envelope):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            mail = {
                "from": envelope.mail_from,
                "to": envelope.rcpt_tos,
                "options": envelope.mail_options,
                "data": envelope.content.decode("latin-1"),
                "subject": str(message["subject"] or ""),
            }
            print(json.dumps(mail))
            return "250 OK"

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if tls:
        context.load_cert_chain(pem)

    def session():
        return SMTP(
            Printer(),
            hostname="localhost",
            enable_SMTPUTF8=smtputf8,
            data_size_limit=None,
            tls_context=context if tls == "starttls" else None,
            require_starttls=tls == "starttls",
        )

    async def serve():
        implicit = context if tls == "implicit" else None
        server = await asyncio.get_running_loop().create_server(session, HOST, port, ssl=implicit)
        await server.serve_forever()

    asyncio.run(serve())


PEERS = {"wsgiref": run_wsgiref, "httpbin": run_httpbin, "aiosmtpd": run_aiosmtpd}
PEERS[sys.argv[1]](int(sys.argv[2]), **json.loads(sys.argv[3]))
