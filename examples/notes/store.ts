export interface Note {
  id: number;
  user: string;
  text: string;
  file?: File;
}

const MAX_NOTES = 100;

/** The latest notes, in memory. */
export class Store {
  notes: Note[] = [];
  #waiting = new Set<() => void>();

  add(note: Omit<Note, "id">) {
    const id = (this.notes.at(-1)?.id ?? 0) + 1;
    this.notes = [...this.notes, { ...note, id }].slice(-MAX_NOTES);
    this.#waiting.forEach((wake) => wake());
  }

  /** Each note after the one with the id `last`, as it comes, until `signal` aborts. */
  async *follow(last: number, signal: AbortSignal) {
    while (!signal.aborted) {
      const note = this.notes.find(({ id }) => id > last);
      if (note) {
        last = note.id;
        yield note;
        continue;
      }
      const { promise, resolve } = Promise.withResolvers<void>();
      const wake = () => resolve();
      this.#waiting.add(wake);
      signal.addEventListener("abort", wake);
      await promise;
      this.#waiting.delete(wake);
      signal.removeEventListener("abort", wake);
    }
  }
}
