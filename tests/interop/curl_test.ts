/** One table of command lines, sent by real curl and by `request` to a recorder. */

import { assert, assertEquals } from "@std/assert";
import { readBody, readRequest } from "@x/http/wire";
import { parse } from "../../src/cli/options.ts";
import { request } from "../../src/cli/request/command.ts";
import { tempFolder } from "../support/files.ts";
import { systemTest } from "../support/permissions.ts";
import { hasProgram, run } from "../support/process.ts";
import { rawServer } from "../support/socket.ts";

/** As a shell reads them. `$U` is the recorder's URL, `$H` its host and port, and `$D` a folder. */
const LINES = String.raw`
$U
$H/a/../b/./c/..?x=1#fragment
--url $U/a -fsSL
--path-as-is $U/a/../b
"$U//a%2fb/%2e%2e/c\\d?q=it's&r=\"<x>\"|^"
"$U/a?"
$U/zo%C3%AB
-g "$U/{a}?ids[]=1&f={b}"
-sXDELETE $U/1
-X POST $U -H 'Content-Length:'
-X PATCH $U
-X POST -H 'Content-Length: 0' $U
-X TRACE $U
-I $U
-IG -d a=1 $U

$U -H 'X-A: 1' -H 'x-a:2' -H 'X-Empty;' -H 'X-Name: Zoë'
$U -H 'Accept:' -H 'User-Agent:'
$U -H 'Host: example.test'
$U -H @$D/headers.txt
$U -A 'agent/1' -e http://from.test/ -r 0-99 --compressed
$U -A '' -e ';auto'
$U -A one -H 'User-Agent: two' -H 'Accept-Encoding: gzip' --compressed
$U -b 'a=1; b=2'
$U -b a=1 -H 'Cookie: b=2'
$U/app/x -b $D/cookies.txt -b c=3
$U -u 'jäson:p:w'
$U -u key:
http://u%40x:p%3Aw@$H/
$U -u u:p -H 'Authorization: Bearer t'
$U --oauth2-bearer t
--digest http://u:p@$H/
$U -m 20 --connect-timeout 20 -N --http1.1 --retry 1

$U -d ''
$U -d a=1 -d 'b=x y' --data-raw @c --data-urlencode 'd=é &=+~*' -d e=5
$U --data-urlencode 'a b' --data-urlencode '=a=b' --data-urlencode n@$D/a.txt --data-urlencode @$D/bytes.bin
$U --data-binary @$D/bytes.bin -H 'Content-Type: application/octet-stream'
$U --data-binary @$D/large.bin
$U --data-ascii @$D/a.txt
$U -d a=1 -H 'Content-Type:'
$U -d a=1 -H 'Transfer-Encoding: chunked'
-G "$U/?x=1" -d a=1 --data-urlencode 'q=a b&c'
-G -X DELETE $U -d a=1
$U --url-query 'q=a b' --url-query +r=%41 -d a=1
$U --json '{"a":' --json '1}'
$U --json @$D/a.txt -H 'Accept: text/plain' -X PATCH
$U -d a=1 --json '{}'
-T $D/a.txt $U/name
-T "$D/a b.txt" "$U/folder/"
-T $D/large.bin -X POST $U/name
-T $D/empty $U/name

$U -F a=1 -F b=2 -F a=3 -F 'c=' -F 'q"é=v'
$U -F 'm={"a":1};type=application/json' -F 't=x;type=text/plain; charset=utf-8'
$U -F f=@$D/a.txt -F g=@$D/bytes.bin -F "h=@$D/a b.txt;type=text/csv;filename=b.csv"
$U -F "f=@$D/bytes.bin;filename=\"a;b.png\"" -F 't=x;filename=t.txt'
$U -F "t=<$D/a.txt" -F "b=<$D/bytes.bin" --form-string 's=@a;type=b'
$U -F a=1 -H 'Content-Type: multipart/form-data'

-L $U/to/302 -d a=1
-L $U/to/307 -d a=1 -u u:p -b a=1
-L $U/to/303 -T $D/a.txt -e ';auto'
-L $U/to/302?away -u u:p -H 'Host: example.test' -H 'X-A: 1'
-L $U/to/302 -c $D/jar
--noproxy '' -x $H "http://example.test/a?b=1" -U u:p -d a=1
--noproxy '' -x http://u:p@$H http://example.test:81

# Chrome
"$U"'/api?f\[0\]=\{a\}' -H 'accept: */*' -H 'accept-language: en-GB,en;q=0.9' -H 'content-type: application/json' -b 'id=7; theme=dark' -H 'priority: u=1, i' -H 'sec-ch-ua: "Chromium";v="140", "Not=A?Brand";v="24"' -H 'user-agent: Mozilla/5.0' --data-raw $'{"a":"it\'s\\n\u0021"}'
$U -X 'PUT' -H 'Connection: keep-alive' -H 'Content-Type: multipart/form-data; boundary=----Web' --data-raw $'------Web\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n------Web--\r\n' --compressed
# Firefox
"$U/a?b[]=1" --globoff --compressed -X POST -H 'User-Agent: Mozilla/5.0' -H 'Accept-Encoding: gzip, deflate, br, zstd' -H 'Connection: keep-alive' -H 'Cookie: a=1' -H 'TE: trailers' --data-raw 'a=1&b=%20'
# Safari
$U -X 'POST' -H 'Content-Type: application/json' -H 'Host: example.test' -H 'Content-Length: 7' -H 'Accept-Encoding: gzip, deflate' --data-binary '{"a":1}'
# API docs
--location --request POST $U --header 'Authorization: Bearer t' --form 'name="Ann \"A\""' --form "file=@\"$D/a.txt\""
-X GET "$H/_search?pretty" -H 'Content-Type: application/json' -d'{"query":{}}'
$U/v1/charges -u sk_test: -d amount=2000 -d "metadata[order]"=6
`.split("\n").filter((line) => line !== "" && !line.startsWith("#"));

/** The program's own name, and two that only steer the connection. */
const OF_THE_PROGRAM = /^(?:user-agent: (?:curl|Deno)\/|expect:|proxy-connection:)/;

function recorder() {
  const seen: { line: string; headers: string[]; body: string }[] = [];
  const server = rawServer(async ({ conn, write }) => {
    const message = (await readRequest(conn))!;
    if (message.headers.expect) await write("HTTP/1.1 100 Continue\r\n\r\n");
    const bytes = await readBody(message) ?? new Uint8Array();
    const boundary = /boundary=((?:-{20}|x-http).*)/.exec(message.headers["content-type"])?.[1];
    const plain = (text: string) => boundary ? text.replaceAll(boundary, "BOUNDARY") : text;
    const headers = message.rawHeaders.map(([name, value]) =>
      // The body has been read by this length, which varies with the boundary's.
      boundary && name === "Content-Length" ? "sized" : plain(`${name.toLowerCase()}: ${value}`)
    );
    seen.push({
      line: `${message.method} ${message.path}`,
      headers: headers.filter((line) => !OF_THE_PROGRAM.test(line)).sort(),
      body: plain(new TextDecoder("latin1").decode(bytes)),
    });
    if ("user-agent" in message.headers) seen.at(-1)!.headers.push("has an agent");
    const status = /^\/to\/(\d+)/.exec(message.path)?.[1] ?? 200;
    const origin = message.queryString === "away" ? `http://localhost:${server.port}` : "";
    await write(
      `HTTP/1.1 ${status} -\r\nLocation: ${origin}/end\r\nSet-Cookie: s=1; Path=/\r\n` +
        "Content-Length: 0\r\nConnection: close\r\n\r\n",
    );
  });
  return { ...server, take: () => seen.splice(0) };
}

systemTest("request sends what curl sends", async (t) => {
  using folder = tempFolder({
    "a.txt": "é 1\r\n2\n",
    "a b.txt": "b",
    "empty": "",
    "bytes.bin": Uint8Array.from({ length: 256 }, (_, byte) => byte),
    "large.bin": new Uint8Array(1_100_000).fill(65),
    "headers.txt": "X-A: 1\r\n\r\nX-B: 2\r\n",
    "cookies.txt":
      "# Netscape HTTP Cookie File\n#HttpOnly_127.0.0.1\tFALSE\t/app\tFALSE\t0\ta\t1\n" +
      "127.0.0.1\tFALSE\t/other\tFALSE\t0\tb\t2\n127.0.0.1\tFALSE\t/\tFALSE\t1\told\t3\n",
  });
  await using server = recorder();
  const env = { U: server.url, H: `127.0.0.1:${server.port}`, D: folder.path };
  const common = ["-s", "-o", `${folder.path}/out`, "--noproxy", "*"];
  for (const line of LINES) {
    await t.step(line, async () => {
      const words = await run("bash", ["-c", `set -f; printf '%s\\0' ${line}`], { env });
      const args = [...common, ...words.stdout.split("\0").slice(0, -1)];
      assertEquals((await run("curl", ["-q", ...args])).code, 0);
      const wanted = server.take();
      assert(wanted.length > 0);
      // In this process, since starting one for each line would take ten times as long.
      const { values, given } = parse(request, args)!;
      assertEquals(await request.run(values, given), 0);
      assertEquals(server.take(), wanted);
    });
  }
}, hasProgram("curl") && hasProgram("bash"));
