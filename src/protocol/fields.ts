/** The header fields of an answer that is still being made. */

import { show } from "../base/options.ts";

export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const NOT_IN_A_VALUE = /[^\t\x20-\x7e\x80-\xff]/;

/** These describe one body, so they go when that body is replaced. */
const REPRESENTATION = new Set([
  "accept-ranges",
  "content-disposition",
  "content-encoding",
  "content-language",
  "content-length",
  "content-range",
  "content-type",
  "etag",
  "last-modified",
  "location",
]);

interface Field {
  readonly name: string;
  readonly value: string;
  /** Whether it belongs to the current answer rather than to the exchange. */
  bound: boolean;
}

/** Returns `status` if an answer may have it. */
export function checkStatus(status: number): number {
  if (Number.isInteger(status) && status >= 200 && status <= 599) return status;
  throw new RangeError(`A status must be a whole number from 200 to 599, not ${show(status)}`);
}

/** Returns `name` in lower case if it is a header name. */
export function checkName(name: string): string {
  if (typeof name === "string" && TOKEN.test(name)) return name.toLowerCase();
  throw new TypeError(`${show(name)} is not a header name`);
}

/** Returns `value` as text if a header can carry it. */
export function checkValue(name: string, value: string | number): string {
  const text = String(value);
  if (value === undefined || value === null) throw new TypeError(`The header ${name} is ${text}`);
  if (!NOT_IN_A_VALUE.test(text)) return text;
  const char = show(NOT_IN_A_VALUE.exec(text)![0]);
  throw new TypeError(`The header ${name} cannot hold ${char}: percent-encode the value`);
}

/** The members of a comma-separated header, in lower case. */
export function listOf(value: string | null | undefined): string[] {
  return value?.toLowerCase().split(",").map((member) => member.trim()).filter(Boolean) ?? [];
}

/** A list is cheaper than `Headers` to make and to copy. Names are checked and in lower case. */
export class Fields {
  list: Field[] = [];

  get(name: string): string | undefined {
    let joined: string | undefined;
    for (const field of this.list) {
      if (field.name !== name) continue;
      joined = joined === undefined ? field.value : `${joined}, ${field.value}`;
    }
    return joined;
  }

  set(name: string, value: string, bound = false): void {
    this.delete(name);
    this.append(name, value, bound);
  }

  append(name: string, value: string, bound = false): void {
    this.list.push({ name, value, bound });
  }

  delete(name: string): void {
    if (this.get(name) !== undefined) this.list = this.list.filter((field) => field.name !== name);
  }

  /** Adds a request header's name to `Vary`, once. */
  vary(name: string): void {
    const names = listOf(this.get("vary"));
    if (!names.includes("*") && !names.includes(name.toLowerCase())) this.append("vary", name);
  }

  /** Takes in an answer's own headers. Cookies and `Vary` add up; for the rest one side wins. */
  adopt(headers: Iterable<readonly [string, string]>, winner: "answer" | "exchange"): void {
    for (const [name, value] of headers) {
      if (name === "set-cookie") this.append(name, value, true);
      else if (name === "vary") value.split(",").forEach((member) => this.vary(member.trim()));
      else if (winner === "answer" || this.get(name) === undefined) this.set(name, value, true);
    }
  }

  /** Ties the representation headers set so far to the answer that is being given. */
  bind(): void {
    for (const field of this.list) field.bound ||= REPRESENTATION.has(field.name);
  }

  /** Drops what belonged to an answer that is being replaced. */
  unbind(): void {
    this.list = this.list.filter((field) => !field.bound);
  }
}
