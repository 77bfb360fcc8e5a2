import { MultiMap } from '../../runtime/base/collections.ts';

/** A many-to-many relation that is set from one side and asked from the other. */
export class Relation<Item, Tag> {
  readonly #tags = new Map<Item, Tag[]>();
  readonly #items = new MultiMap<Tag, Item>();

  /** @returns the tags that the item gained or lost. */
  set(item: Item, tags: Tag[]): Tag[] {
    const before = this.tagsOf(item);
    const lost = before.filter((tag) => !tags.includes(tag));
    for (const tag of lost) this.#items.delete(tag, item);
    for (const tag of tags) this.#items.add(tag, item);
    if (tags.length > 0) this.#tags.set(item, tags);
    else this.#tags.delete(item);
    return [...lost, ...tags.filter((tag) => !before.includes(tag))];
  }

  tagsOf(item: Item): Tag[] {
    return this.#tags.get(item) ?? [];
  }

  itemsWith(tag: Tag): ReadonlySet<Item> {
    return this.#items.get(tag);
  }

  items(): Item[] {
    return [...this.#tags.keys()];
  }
}
