import { assert, assertEquals, assertMatch, assertNotMatch, assertRejects } from "@std/assert";
import PostalMime from "postal-mime";
import { SmtpClient, SmtpError } from "@x/http/smtp";
import { canMakeCertificate, certificate } from "../support/certificate.ts";
import { tempFolder } from "../support/files.ts";
import { isEarlyDeno } from "../support/old-deno.ts";
import { systemTest } from "../support/permissions.ts";
import { denoRun, freePort, run, sleep, until } from "../support/process.ts";
import { rawServer } from "../support/socket.ts";

const ME = "Reports <reports@example.com>";
const TO = { to: "a@example.com" };

/** A real mail server that takes the password `pw`, and refuses recipients named `gone`. */
async function mailServer(options: { secure?: boolean; disabledCommands?: string[] } = {}) {
  const { SMTPServer } = await import("smtp-server");
  const { ca, cert, key } = await certificate();
  const mails: { raw: string; to: string[]; secure: boolean }[] = [], logins: string[] = [];
  const server = new SMTPServer({
    cert,
    key,
    ...options,
    name: "localhost",
    allowInsecureAuth: true,
    disableReverseLookup: true,
    authMethods: ["PLAIN", "LOGIN", "XOAUTH2"],
    closeTimeout: 100,
    onAuth(auth, _session, done) {
      logins.push(auth.username!);
      done((auth.password ?? auth.accessToken) === "pw" ? null : new Error("Wrong password"), {
        user: auth.username,
      });
    },
    onRcptTo: ({ address }, _session, done) =>
      done(address.startsWith("gone") ? new Error("No such user") : null),
    async onData(stream, { envelope, secure }, done) {
      mails.push({
        raw: (await Array.fromAsync(stream)).join(""),
        to: envelope.rcptTo.map(({ address }) => address),
        secure,
      });
      done();
    },
  });
  server.on("error", () => {});
  const port = freePort();
  await new Promise<void>((resolve) => server.listen(port, "127.0.0.1", resolve));
  const url = `${options.secure ? "smtps" : "smtp"}://127.0.0.1:${port}`;
  return {
    url,
    ca,
    mails,
    logins,
    client: new SmtpClient(url, ME, "pw", { caCerts: ca }),
    async [Symbol.asyncDispose]() {
      await until(() => server.connections.size === 0, "the client to close its connections")
        .finally(() => new Promise<void>((resolve) => server.close(resolve)));
    },
  };
}

// On an early Deno, smtp-server's own side of TLS does not work.
const mailTest = (name: string, fn: () => Promise<void>) =>
  systemTest(name, fn, canMakeCertificate && !isEarlyDeno);

async function failure(work: Promise<unknown>, stage: string, message: RegExp) {
  const error = await assertRejects(() => work, SmtpError);
  assertMatch(error.message, message);
  assertEquals(error.stage, stage);
  return error;
}

for (const secure of [false, true]) {
  mailTest(`a mail arrives unchanged over ${secure ? "implicit TLS" : "STARTTLS"}`, async () => {
    const everyByte = Uint8Array.from({ length: 256 }, (_, byte) => byte);
    using folder = tempFolder({ "größe.bin": everyByte });
    await using server = await mailServer({ secure });
    const subject = "語".repeat(60), text = `a\n.\n..b\n${"é".repeat(2000)}\n`;
    const result = await server.client.send(
      {
        to: '"Doe, Zoë" <a@example.com>',
        cc: ["b@example.com"],
        replyTo: "c@example.com",
        subject,
        headers: { "X-A": "1" },
      },
      { "text/html": '<img src="cid:logo">', "text/plain": text },
      {
        files: [`${folder.path}/größe.bin`, { filename: "a.txt", data: "a\nb" }, {
          filename: "logo.png",
          data: everyByte,
          cid: "logo",
        }],
      },
    );
    assertEquals([result.accepted, server.mails[0].secure, server.logins], [
      ["a@example.com", "b@example.com"],
      true,
      ["reports@example.com"],
    ]);
    const mail = await PostalMime.parse(server.mails[0].raw);
    assertEquals([mail.messageId, mail.subject, mail.text?.trim(), mail.html?.trim()], [
      result.messageId,
      subject,
      text.trim(),
      '<img src="cid:logo">',
    ]);
    assertEquals([
      mail.to![0].name,
      mail.replyTo![0].address,
      mail.headers.find(({ key }) => key === "x-a")?.value,
    ], ["Doe, Zoë", "c@example.com", "1"]);
    assertEquals(
      mail.attachments.map((
        file,
      ) => [file.filename, file.contentId, new Uint8Array(file.content as ArrayBuffer)]),
      [
        ["logo.png", "<logo>", everyByte],
        ["größe.bin", undefined, everyByte],
        ["a.txt", undefined, Uint8Array.of(97, 10, 98)],
      ],
    );
  });
}

mailTest("a mail with bcc alone is delivered, and does not name them", async () => {
  await using server = await mailServer();
  await server.client.send({ bcc: ["hidden1@example.com", "hidden2@example.com"] }, "a");
  assertEquals(server.mails[0].to.length, 2);
  assertNotMatch(server.mails[0].raw, /hidden/);
});

mailTest("a line break adds no header and no recipient, and only files reads a file", async () => {
  using folder = tempFolder({ private: "PRIVATE" });
  await using server = await mailServer();
  const { client, mails } = server,
    text = "a\r\nBcc: x@example.com",
    file = { path: `${folder.path}/private` } as never;
  await client.send(
    { to: { name: text, address: "a@example.com" }, subject: text, headers: { "X-A": text } },
    "a",
    { files: [{ filename: text, data: "a" }] },
  );
  assertEquals(mails[0].to, ["a@example.com"]);
  assertNotMatch(mails[0].raw, /^bcc:/im);
  for (
    const headers of [
      { to: `b@example.com\r\n${text}` },
      { ...TO, headers: { Bcc: "x@example.com" } },
      { ...TO, subject: file },
      { to: "nobody" },
    ]
  ) {
    await assertRejects(() => client.send(headers, "a"), TypeError);
  }
  for (const body of [file, { "text/plain": file }]) {
    await assertRejects(() => client.send(TO, body), TypeError);
  }
  await assertRejects(() => client.send(TO, "a", { files: [{ data: file }] }), TypeError);
  assertEquals(mails.length, 1);
});

mailTest("one rejected recipient of three is reported, and all of them is an error", async () => {
  await using server = await mailServer();
  const { accepted, rejected } = await server.client.send({
    to: "a@example.com, gone@example.com, b@example.com",
  });
  assertEquals([accepted.length, rejected], [2, ["gone@example.com"]]);
  await failure(server.client.send({ to: "gone@example.com" }), "recipients", /No such user/);
});

mailTest("a wrong password fails with the server's reply, and a token logs in", async () => {
  await using server = await mailServer();
  const error = await failure(
    new SmtpClient(server.url, ME, "hunter2", { caCerts: server.ca }).send(TO),
    "auth",
    /Wrong password/,
  );
  assert(error.status === 535 && !error.message.includes("hunter2"));
  await new SmtpClient(server.url, ME, undefined, {
    caCerts: server.ca,
    username: "u",
    accessToken: "pw",
  }).send(TO);
  assertEquals(server.logins.at(-1), "u");
});

mailTest("with no STARTTLS, no password is sent unless that is allowed", async () => {
  await using server = await mailServer({ disabledCommands: ["STARTTLS"] });
  await failure(server.client.send(TO), "tls", /no STARTTLS.*allowPlaintext/);
  assertEquals(server.logins, []);
  await new SmtpClient(server.url, ME, "pw", { allowPlaintext: true }).send(TO);
  assertEquals(server.mails[0].secure, false);
});

mailTest("a certificate that is not trusted stops the mail before the login", async () => {
  for (const secure of [false, true]) {
    await using server = await mailServer({ secure });
    await failure(new SmtpClient(server.url, ME, "pw").send(TO), "tls", /caCerts/);
    assertEquals(server.logins, []);
  }
});

mailTest("smtps against a STARTTLS port names the mismatch", async () => {
  await using server = await mailServer();
  await failure(
    new SmtpClient(server.url.replace("smtp", "smtps"), ME, "pw").send(TO),
    "tls",
    /For STARTTLS use smtp:/,
  );
  // The server holds its greeting back for 100 ms, and that timer must not outlive the test.
  await sleep(150);
});

systemTest("a server that stalls or refuses is an error, and no connection stays", async () => {
  for (const said of ["", "220 ready\r\n"]) {
    await using server = rawServer((socket) => socket.write(said).then(() => socket.read()));
    await failure(
      new SmtpClient(`smtp://127.0.0.1:${server.port}`, ME, "pw", { timeout: 100 }).send(TO),
      "connect",
      /timed out after 100 ms/,
    );
    await until(() => server.connections() === 0);
  }
  await failure(
    new SmtpClient(`smtp://127.0.0.1:${freePort()}`, ME).send(TO),
    "connect",
    /ECONNREFUSED/,
  );
});

mailTest("it runs under -N alone, and the process ends by itself", async () => {
  await using server = await mailServer();
  using folder = tempFolder({
    "main.ts": `import { SmtpClient } from "@x/http/smtp";
    await new SmtpClient(Deno.args[0], "me@example.com", "pw", { caCerts: Deno.args[1] })
      .send({ to: "a@example.com" }, "a", { files: [{ filename: "a.txt", data: "a" }] });`,
  });
  const { code, stderr } = await run(
    Deno.execPath(),
    denoRun("-N", `${folder.path}/main.ts`, server.url, server.ca),
  );
  assertEquals([code, stderr, server.mails.length], [0, "", 1]);
});

Deno.test("files over maxBytes are refused before any connection", async () => {
  const client = new SmtpClient("smtp://127.0.0.1:1", ME, "pw", { maxBytes: 3 });
  await assertRejects(
    () => client.send(TO, "", { files: [{ data: "ab" }, { data: "cd" }] }),
    RangeError,
    "maxBytes",
  );
});
