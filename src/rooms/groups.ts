/** Sets by key. An empty set is not kept, so a room costs nothing once its last member has left. */
export class Groups<Key, Member> {
  readonly #sets = new Map<Key, Set<Member>>();

  get(key: Key): ReadonlySet<Member> | undefined {
    return this.#sets.get(key);
  }

  add(key: Key, member: Member): void {
    const members = this.#sets.get(key) ?? new Set();
    this.#sets.set(key, members.add(member));
  }

  delete(key: Key, member: Member): void {
    const members = this.#sets.get(key);
    members?.delete(member);
    if (members?.size === 0) this.#sets.delete(key);
  }

  /** The members of every set, as a list that later changes leave alone. */
  all(): Member[] {
    return [...this.#sets.values()].flatMap((members) => [...members]);
  }
}
