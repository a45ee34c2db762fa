import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { SmtpClient, SmtpError } from "@x/http/smtp";
import PostalMime from "postal-mime";
import { canMakeCertificate, certificate } from "../support/certificate.ts";
import { tempFolder } from "../support/files.ts";
import { isEarlyDeno } from "../support/old-deno.ts";
import { systemTest } from "../support/permissions.ts";
import { freePort, sleep, startProgram } from "../support/process.ts";
import { hasAiosmtpd, startAiosmtpd } from "../support/python.ts";
import { connect, rawServer } from "../support/socket.ts";

const ME = "Reports <reports@example.com>";
const TO = { to: "a@b.test" };
const MIB = 1024 * 1024;

const mailTest = (name: string, fn: () => Promise<void>) => systemTest(name, fn, hasAiosmtpd);

/** aiosmtpd as a relay that keeps nothing. With `strict` it refuses an address literal in EHLO. */
function startRelay(strict: boolean) {
  const script = `
import asyncio, sys
from aiosmtpd.smtp import SMTP
class Handler:
    async def handle_MAIL(self, server, session, envelope, address, options):
        if sys.argv[2] == "true" and session.host_name != "app.example.com":
            return "504 Helo command rejected: need fully-qualified hostname"
        envelope.mail_from = address
        return "250 OK"
async def main():
    make = lambda: SMTP(Handler(), hostname="localhost")
    server = await asyncio.get_running_loop().create_server(make, "127.0.0.1", int(sys.argv[1]))
    await server.serve_forever()
asyncio.run(main())`;
  const port = freePort();
  return startProgram("/usr/bin/python3", ["-c", script, String(port), String(strict)], port);
}

/** Passes bytes on to `port`, those of the client at about 4 MiB a second, and `most` in all. */
function slowLine(port: number, most = Infinity) {
  const { promise: closing, resolve: close } = Promise.withResolvers<void>();
  const line = rawServer(async ({ conn }) => {
    using server = await connect(port);
    const replies = server.conn.readable.pipeTo(conn.writable).catch(() => {});
    const buffer = new Uint8Array(64 * 1024);
    for (let passed = 0; passed < most;) {
      const count = await conn.read(buffer);
      if (count === null) return;
      for (let at = 0; at < count;) at += await server.conn.write(buffer.subarray(at, count));
      passed += count;
      await sleep(count / (4 * MIB) * 1000);
    }
    await Promise.race([closing, replies]);
  });
  return {
    url: `smtp://127.0.0.1:${line.port}`,
    async [Symbol.asyncDispose]() {
      close();
      await line[Symbol.asyncDispose]();
    },
  };
}

mailTest("every address that is written reaches the envelope, and no other", async () => {
  await using server = await startAiosmtpd();
  const client = new SmtpClient(server.url, ME);
  await assertRejects(() => client.send({ to: "john doe@b.test" }), TypeError, "Name <address>");
  await client.send({
    to: 'Acme, Inc. <a@b.test>; "john doe"@b.test',
    cc: ["Team: c@b.test, d@bücher.test;", { name: "Zoë", address: "e@b.test" }],
    bcc: "f@b.test (Fay), a@b.test",
    headers: { Sender: "Zoë <s@b.test>", "Disposition-Notification-To": "Zoë <n@b.test>" },
  });
  const mails = await server.mails();
  assertEquals(mails.map(({ from, to }) => [from, ...to]), [[
    "reports@example.com",
    "a@b.test",
    '"john doe"@b.test',
    "c@b.test",
    "d@xn--bcher-kva.test",
    "e@b.test",
    "f@b.test",
  ]]);
  const mail = await PostalMime.parse(mails[0].data);
  assertEquals(
    [mail.from?.name, mail.to![0].name, mail.sender, mail.bcc],
    ["Reports", "Acme, Inc.", { name: "Zoë", address: "s@b.test" }, undefined],
  );
  assertMatch(mails[0].data, /^Disposition-Notification-To: =\?\S+ <n@b\.test>\r$/m);
  assertMatch(mail.messageId!, /@example\.com>$/);
});

mailTest(
  "a long unbroken subject, name, header or file name is folded, and reads back",
  async () => {
    await using server = await startAiosmtpd();
    const client = new SmtpClient(server.url, ME);
    const texts = [
      "x".repeat(1500),
      "語".repeat(700),
      `a${" ".repeat(1200)}b`,
      "ab ".repeat(600) + "c",
    ];
    for (const [index, text] of texts.entries()) {
      await client.send(
        { to: { name: text, address: "a@b.test" }, subject: text, headers: { "X-Long": text } },
        text,
        { files: [{ filename: `${text}.pdf`, data: "a" }] },
      );
      const { data, subject } = (await server.mails(index + 1))[index];
      assert(data.split("\r\n").every((line) => line.length <= 998));
      assertEquals(subject, text);
      const { to, attachments: [file] } = await PostalMime.parse(data);
      const squeezed = (text: string | null) => text?.replace(/ +/g, " ");
      assertEquals(
        [squeezed(to![0].name), squeezed(file.filename), file.mimeType],
        [squeezed(text), squeezed(`${text}.pdf`), "application/pdf"],
      );
    }
  },
);

mailTest("a link that fits a line stays as it is written", async () => {
  await using server = await startAiosmtpd();
  const link = `<https://example.com/${"u".repeat(300)}>`;
  await new SmtpClient(server.url, ME).send({ ...TO, headers: { "List-Unsubscribe": link } });
  assert((await server.mails())[0].data.includes(link));
});

for (const tls of ["starttls", "implicit"] as const) {
  systemTest(`over ${tls} TLS, a mail goes only to a server that is trusted`, async () => {
    const { ca, cert, key } = await certificate();
    using folder = tempFolder({ "server.pem": key + cert });
    await using server = await startAiosmtpd({ tls, pem: `${folder.path}/server.pem` });
    await assertRejects(() => new SmtpClient(server.url, ME).send(TO), SmtpError, "caCerts");
    await new SmtpClient(server.url, ME, undefined, { caCerts: ca }).send(TO);
    assertEquals((await server.mails()).map(({ to }) => to), [["a@b.test"]]);
  }, hasAiosmtpd && canMakeCertificate && !isEarlyDeno);
}

mailTest("name is what EHLO says, and a relay's refusal points to it", async () => {
  await using relay = await startRelay(true);
  const url = `smtp://127.0.0.1:${relay.port}`;
  await assertRejects(() => new SmtpClient(url, ME).send(TO), SmtpError, "set the option name");
  const named = new SmtpClient(url, ME, undefined, { name: "app.example.com" });
  assertEquals((await named.send(TO)).accepted, ["a@b.test"]);
});

mailTest(
  "a large mail that moves steadily outlasts the timeout, and a stalled one does not",
  async () => {
    await using relay = await startRelay(false);
    const files = [{ filename: "a.bin", data: new Uint8Array(15 * MIB) }];
    await using steady = slowLine(relay.port);
    const patient = new SmtpClient(steady.url, ME, undefined, { timeout: 3000 });
    assertEquals((await patient.send(TO, "", { files })).accepted, ["a@b.test"]);

    await using stalled = slowLine(relay.port, MIB);
    const client = new SmtpClient(stalled.url, ME, undefined, { timeout: 1000 });
    await assertRejects(() => client.send(TO, "", { files }), SmtpError, "timed out after 1000 ms");
  },
);
