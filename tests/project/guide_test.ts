// Follows docs/guide.md as a reader would: it saves each file, runs each command, and compares what
// curl prints. With GUIDE_PACKAGE it installs that npm package, and otherwise it uses the sources.
import { assert, assertEquals, assertNotMatch } from "@std/assert";
import { dirname } from "@std/path/dirname";
import { tempFolder } from "../support/files.ts";
import { systemTest } from "../support/permissions.ts";
import { freePort, hasProgram, projectPath, run, startProgram } from "../support/process.ts";

const CLONE = "git+file:///path/to/the/clone";

/** The reader's terminals, which share a folder and its variables. */
function terminalsIn(cwd: string, source: string | undefined) {
  const env: Record<string, string> = {
    PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`,
    CONFIG: projectPath("deno.json"),
    PACKAGE: source ?? "",
  };

  function adapt(script: string) {
    if (source) return script.replace(CLONE, '"$PACKAGE"');
    return script.replace(/^npm install .*/m, "").replace(/^deno \w+/gm, '$& --config "$CONFIG"');
  }

  async function output(script: string) {
    const { code, stdout, stderr } = await run("bash", ["-ec", adapt(script)], { cwd, env });
    assertEquals(code, 0, `${script}\n${stdout}${stderr}`);
    return stdout.trim();
  }

  return {
    output,
    start: (command: string, port: number) =>
      startProgram("bash", ["-c", `exec ${adapt(command)}`], port, { cwd, env }),
    async replay(transcript: string) {
      for (const entry of transcript.split(/^\$ /m).slice(1)) {
        const [command, ...printed] = entry.trim().split("\n");
        const variable = /^(\w+)=/.exec(command)?.[1];
        if (variable) env[variable] = await output(`${command}; echo "$${variable}"`);
        else assertEquals(await output(command), printed.join("\n"), command);
      }
    },
  };
}

systemTest("each step of the guide runs, and prints what the guide says", async () => {
  const port = freePort();
  const source = Deno.env.get("GUIDE_PACKAGE");
  const page = Deno.readTextFileSync(projectPath("docs/guide.md")).replaceAll("8000", `${port}`);
  using folder = tempFolder();
  const terminals = terminalsIn(folder.path, source);
  let server: Awaited<ReturnType<typeof startProgram>> | undefined;

  try {
    for (const [, language, text] of page.matchAll(/^```(\w*).*\n([^]*?)^```/gm)) {
      if (language === "ts") {
        const name = /^\/\/ (\w+\.ts)\n/.exec(text)?.[1];
        assert(name, `This block names no file:\n${text}`);
        folder.write(name, text);
      } else if (language === "console") {
        await terminals.replay(text);
      } else if (text.startsWith("deno run")) {
        await server?.stop();
        // Against the sources, a check at each step would take too long.
        if (source) await terminals.output("deno check main.ts");
        server = await terminals.start(text, port);
      } else {
        assertEquals(language, "sh");
        await terminals.output(text);
      }
    }
    assert(server);
    assertEquals((await server.stop()).code, 0);
    assertNotMatch(server.output(), /fail|warn|error/i);
  } finally {
    await server?.stop();
  }
}, ["bash", "curl", "openssl"].every(hasProgram));
