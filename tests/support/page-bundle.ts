import { denoRun, projectPath, run } from "./process.ts";

/** `source`, whose imports start at the project's root, as esbuild bundles it for a browser. */
export async function pageBundle(source: string) {
  // esbuild's own child process would outlive the test, which Deno 2.7 counts as a leak.
  const args = denoRun("-A", projectPath("tests/support/page-bundle.ts"), source);
  const { code, stdout, stderr } = await run(Deno.execPath(), args);
  if (code !== 0) throw new Error(stderr);
  return stdout;
}

if (import.meta.main) console.log(await bundle(Deno.args[0]));

async function bundle(source: string) {
  const esbuild = await import("esbuild");
  try {
    const { outputFiles } = await esbuild.build({
      stdin: { contents: source, resolveDir: projectPath("") },
      bundle: true,
      minify: true,
      platform: "browser",
      write: false,
      // esbuild cannot fetch @std. A page that did need it would fail where it runs.
      plugins: [{
        name: "without @std",
        setup: (build) =>
          build.onResolve({ filter: /^@std\// }, () => ({ external: true, sideEffects: false })),
      }],
    });
    return outputFiles[0].text;
  } finally {
    await esbuild.stop();
  }
}
