/** `req.state.session`, and what one request has done with it. */

import { type Contents, isRecord } from "./contents.ts";

/** The session of one visitor. Changes are saved when the handlers after `session` have finished. */
export interface Session<Data = Record<string, unknown>> {
  /** What the session holds, as JSON values. Change it in place, at any depth. */
  data: Partial<Data>;
  /** Keeps the data under a fresh id and lifetime, and ends the old id. Call it at login. */
  renew(): void;
  /** Ends the session. Whatever is set afterwards starts another one. */
  destroy(): void;
  /** Keeps a message until `flashes` is called, usually by the next page. */
  flash(text: string): void;
  /** Takes the waiting messages, oldest first. Each is given only once. */
  flashes(): string[];
}

/** One request's use of a session. */
export interface Visit {
  contents: Contents;
  /** Whether a handler has looked at the session, so that the answer may depend on it. */
  used: boolean;
  /** What becomes of the id that the request came with. */
  fate: "kept" | "renewed" | "destroyed";
  /** Set once it is too late to save. It is called just before each use. */
  onLateUse: (() => void) | undefined;
}

export class VisitSession implements Session {
  readonly #visit: Visit;
  readonly #source: object;
  /** An object that a handler has assigned may have other uses, so it is never emptied. */
  #ownsData = true;

  constructor(visit: Visit, source: object) {
    this.#visit = visit;
    this.#source = source;
  }

  static isFrom(value: unknown, source: object): boolean {
    return value instanceof VisitSession && value.#source === source;
  }

  #use(): Visit {
    this.#visit.used = true;
    this.#visit.onLateUse?.();
    return this.#visit;
  }

  get data(): Record<string, unknown> {
    return this.#use().contents.data;
  }

  set data(data: Record<string, unknown>) {
    if (!isRecord(data)) {
      throw new TypeError("session.data takes a plain object. To end a session, call destroy()");
    }
    this.#use().contents.data = data;
    this.#ownsData = false;
  }

  renew(): void {
    const visit = this.#use();
    if (visit.fate === "kept") visit.fate = "renewed";
  }

  destroy(): void {
    const visit = this.#use();
    visit.fate = "destroyed";
    visit.contents.flashes = [];
    // A handler may hold on to `data`, and go on to fill it for the next session.
    const { data } = visit.contents;
    const emptied = this.#ownsData &&
      Reflect.ownKeys(data).every((name) => Reflect.deleteProperty(data, name));
    if (!emptied) visit.contents.data = {};
  }

  flash(text: string): void {
    if (typeof text !== "string") {
      throw new TypeError(`flash takes a string, not ${typeof text}. Put other values in data`);
    }
    this.#use().contents.flashes.push(text);
  }

  flashes(): string[] {
    return this.#use().contents.flashes.splice(0);
  }

  /** Without it, a session that is sent or logged as JSON would look empty. */
  toJSON(): { data: Record<string, unknown> } {
    return { data: this.data };
  }
}
