/** Values by group and then by key. A group exists only while it has members. */
export class GroupedMap<T> {
  readonly #groups = new Map<string, Map<string, T>>();

  has(group: string): boolean {
    return this.#groups.has(group);
  }

  members(group: string): T[] {
    return [...(this.#groups.get(group)?.values() ?? [])];
  }

  set(group: string, key: string, value: T): void {
    this.#groups.set(group, (this.#groups.get(group) ?? new Map<string, T>()).set(key, value));
  }

  delete(group: string, key: string): void {
    const members = this.#groups.get(group);
    if (members?.delete(key) && members.size === 0) this.#groups.delete(group);
  }
}
