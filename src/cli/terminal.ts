/** Output, with colour and a progress bar where there is a terminal. */

import type { Progress } from "../client/mod.ts";
import { sizeText } from "../base/bytes.ts";
import { chunkBytes } from "../base/stream.ts";

type Stream = typeof Deno.stdout | typeof Deno.stderr;

const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
const BAR_WIDTH = 30;
const REDRAW_MS = 100;

/** Writes all of `content` before it returns, so that the process may exit right after. */
export function write(stream: Stream, content: string | Uint8Array): void {
  const bytes = chunkBytes(content);
  for (let at = 0; at < bytes.length;) at += stream.writeSync(bytes.subarray(at));
}

export function paint(stream: Stream, colour: keyof typeof COLOURS, text: string): string {
  return stream.isTerminal() && !Deno.noColor ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

/** A bar on stderr, or `undefined` if that is no terminal. */
export function progressBar(): { update(progress: Progress): void; end(): void } | undefined {
  if (!Deno.stderr.isTerminal()) return undefined;
  let latest: Progress | undefined;
  let drawnAt = -Infinity;
  const draw = ({ loaded, total }: Progress): void => {
    drawnAt = performance.now();
    const share = total ? Math.min(loaded / total, 1) : undefined;
    const bar = share === undefined
      ? ""
      : `[${"#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH)}] ${
        Math.floor(share * 100)
      }% `;
    write(Deno.stderr, `\r${bar}${sizeText(loaded).padEnd(12)}`);
  };
  return {
    update(progress) {
      latest = progress;
      if (performance.now() - drawnAt >= REDRAW_MS) draw(progress);
    },
    end() {
      if (!latest) return;
      draw(latest);
      write(Deno.stderr, "\n");
    },
  };
}
