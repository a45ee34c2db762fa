/** A command's table of options, which drives both parsing and `--help`. */

import { parseArgs } from "node:util";
import { show } from "../base/options.ts";

/** A mistake on the command line. It ends the process with code 2. */
export class UsageError extends Error {}

export interface Option {
  /** An operand is given by position, in the order of the table. */
  readonly kind: "flag" | "counted" | "valued" | "repeated" | "operand";
  readonly help: string;
  readonly short?: string;
  /** What the help calls the value. */
  readonly value?: string;
  readonly default?: string;
  readonly required?: boolean;
}

export type Table = Record<string, Option>;

export type Values<Options extends Table> = {
  [Name in keyof Options]: Options[Name] extends { kind: "flag" } ? boolean
    : Options[Name] extends { kind: "counted" } ? number
    : Options[Name] extends { kind: "repeated" } ? string[]
    : Options[Name] extends { default: string } | { required: true } ? string
    : string | undefined;
};

export interface Command<Options extends Table = Table> {
  readonly summary: string;
  readonly options: Options;
  /** Gives the exit code. */
  run(values: Values<Options>): Promise<number>;
}

const HELP: Table = { help: { kind: "flag", short: "h", help: "Show this help" } };

function takesValue({ kind }: Option): boolean {
  return kind === "valued" || kind === "repeated";
}

function split(table: Table): Record<"named" | "operands", [string, Option][]> {
  const all = Object.entries({ ...table, ...HELP });
  return {
    named: all.filter(([, { kind }]) => kind !== "operand"),
    operands: all.filter(([, { kind }]) => kind === "operand"),
  };
}

/** The values of `args`, or `undefined` if they ask for help. Throws `UsageError`. */
export function parse<Options extends Table>(
  table: Options,
  args: string[],
): Values<Options> | undefined {
  const { named, operands } = split(table);
  // Strict mode would refuse a value that starts with a dash, and its messages run over lines.
  const { tokens, positionals } = parseArgs({
    args,
    strict: false,
    tokens: true,
    options: Object.fromEntries(named.map(([name, option]) => [name, {
      type: takesValue(option) ? "string" as const : "boolean" as const,
      ...(option.short && { short: option.short }),
    }])),
  });
  const given = new Map(named.map(([name]) => [name, [] as string[]]));
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    if (token.name === "help") return undefined;
    if (!given.has(token.name)) throw new UsageError(`Unknown option ${token.rawName}`);
    if (takesValue(table[token.name]) !== (token.value !== undefined)) {
      const fault = token.value === undefined ? "needs a value" : "takes no value";
      throw new UsageError(`${token.rawName} ${fault}`);
    }
    given.get(token.name)!.push(token.value ?? "");
  }
  if (positionals.length > operands.length) {
    throw new UsageError(`Unexpected argument ${show(positionals[operands.length])}`);
  }
  operands.forEach(([name], index) => given.set(name, positionals.slice(index, index + 1)));
  return Object.fromEntries(
    Object.entries(table).map(([name, option]) => [name, valueOf(name, option, given.get(name)!)]),
  ) as Values<Options>;
}

function valueOf(name: string, option: Option, given: string[]): unknown {
  if (option.required && given.length === 0) {
    throw new UsageError(`${option.kind === "operand" ? `<${name}>` : `--${name}`} is missing`);
  }
  if (option.kind === "flag") return given.length > 0;
  if (option.kind === "counted") return given.length;
  return option.kind === "repeated" ? given : given.at(-1) ?? option.default;
}

/** The value of a numeric option, which lies from 0 to `most`. */
export function numberOf(name: string, text: string, most: number, fractions = false): number {
  if ((fractions ? /^\d*\.?\d+$/ : /^\d+$/).test(text) && Number(text) <= most) return Number(text);
  throw new UsageError(`--${name} takes a number from 0 to ${most}, not ${show(text)}`);
}

/** Rows with their first cells padded to one width. */
export function columns(rows: readonly (readonly [string, string])[]): string {
  const width = rows.reduce((widest, [first]) => Math.max(widest, first.length), 0);
  return rows.map(([first, second]) => `  ${first.padEnd(width)}  ${second}\n`).join("");
}

export function helpOf(name: string, { summary, options }: Command): string {
  const { named, operands } = split(options);
  const describe = ({ help, kind, required, default: fallback }: Option): string =>
    help + (kind === "repeated" || kind === "counted" ? " (repeatable)" : "") +
    (required ? " (required)" : "") + (fallback === undefined ? "" : ` (default: ${fallback})`);
  const usage = operands.map(([key, { required }]) => required ? ` <${key}>` : ` [${key}]`);
  return `${summary}\n\nUsage: ${name} [options]${usage.join("")}\n\n` + columns([
    ...operands.map(([key, option]) => [key, describe(option)] as const),
    ...named.map(([key, option]) => {
      const short = option.short ? `-${option.short},` : "   ";
      const value = takesValue(option) ? ` <${option.value ?? key}>` : "";
      return [`${short} --${key}${value}`, describe(option)] as const;
    }),
  ]);
}
