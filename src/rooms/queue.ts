/** A first-in, first-out list. `Array.prototype.shift` takes linear time once an array is long. */
export class Queue<Item> {
  #items: (Item | undefined)[] = [];
  #first = 0;

  get length(): number {
    return this.#items.length - this.#first;
  }

  push(item: Item): void {
    this.#items.push(item);
  }

  shift(): Item | undefined {
    if (this.length === 0) return undefined;
    const item = this.#items[this.#first];
    this.#items[this.#first++] = undefined;
    if (this.#first * 2 >= this.#items.length) {
      this.#items = this.#items.slice(this.#first);
      this.#first = 0;
    }
    return item;
  }

  /** The newest `count` items, or all of them if there are fewer. */
  last(count: number): Item[] {
    return this.#items.slice(Math.max(this.#items.length - count, this.#first)) as Item[];
  }
}
