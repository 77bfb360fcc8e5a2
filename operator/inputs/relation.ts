const NONE: ReadonlySet<never> = new Set();

/** A many-to-many relation that is set from one side and asked from the other. */
export class Relation<Item, Tag> {
  readonly #tags = new Map<Item, Tag[]>();
  readonly #items = new Map<Tag, Set<Item>>();

  /** @returns the tags that the item gained or lost. */
  set(item: Item, tags: Tag[]): Tag[] {
    const before = this.tagsOf(item);
    const lost = before.filter((tag) => !tags.includes(tag));
    for (const tag of lost) {
      const items = this.#items.get(tag);
      if (items?.delete(item) && items.size === 0) this.#items.delete(tag);
    }
    for (const tag of tags) this.#items.set(tag, (this.#items.get(tag) ?? new Set<Item>()).add(item));
    if (tags.length > 0) this.#tags.set(item, tags);
    else this.#tags.delete(item);
    return [...lost, ...tags.filter((tag) => !before.includes(tag))];
  }

  tagsOf(item: Item): Tag[] {
    return this.#tags.get(item) ?? [];
  }

  itemsWith(tag: Tag): ReadonlySet<Item> {
    return this.#items.get(tag) ?? NONE;
  }

  items(): Item[] {
    return [...this.#tags.keys()];
  }
}
