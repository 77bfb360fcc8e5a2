import { ContentError, type ContentProvider, isBelow, isWithin, parentOf, type Store } from '@site/content-api';

/** Which provider holds which part of the tree. */
export class Mounts {
  readonly providers: readonly ContentProvider[];

  constructor(providers: readonly ContentProvider[]) {
    this.providers = providers;
  }

  /** Who holds the children of a path: the deepest mount, and among equals the best ranked. */
  below(path: string): ContentProvider | undefined {
    return this.providers
      .filter(({ mount }) => isWithin(path, mount))
      .sort((a, b) => b.mount.length - a.mount.length)[0];
  }

  holding(path: string): ContentProvider | undefined {
    return this.below(parentOf(path));
  }

  /** All that hold something below a path. */
  under(path: string): ContentProvider[] {
    const inner = this.providers.map(({ mount }) => mount).filter((mount) => isBelow(mount, path));
    return [...new Set([path, ...inner])].flatMap((one) => this.below(one) ?? []);
  }

  writable(path: string): ContentProvider {
    const provider = this.holding(path);
    if (provider?.transact || provider?.save) return provider;
    const writable = this.providers.filter(({ transact, save }) => transact ?? save).map(({ mount }) => mount);
    const remedy = writable.length > 0 ? `Write below ${writable.sort().join(' or ')}.` : 'No mount is writable.';
    throw new ContentError('read-only', `${path} is read-only. ${remedy}`);
  }
}

/** A provider outside any transaction. */
export function plainStore(provider: ContentProvider): Store {
  const refuse = (): never => {
    throw new ContentError('read-only', `The mount ${provider.mount} cannot store that. Use memory or PostgreSQL.`);
  };
  return {
    get: (path) => provider.get(path),
    find: (query) => provider.find(query),
    record: async (key) => provider.record?.(key),
    records: async (prefix) => provider.records?.(prefix) ?? [],
    put: (node) => provider.save?.(node) ?? refuse(),
    delete: (path) => provider.remove?.(path) ?? refuse(),
    setRecord: refuse,
  };
}
