// Copies of reflect-metadata, which NestJS and TypeORM load, find one another through a registry on `Reflect`. It lists
// every copy for good, and so would keep every revision in memory.

interface Registry {
  registerProvider(provider: object): void;
  getProvider(target: object, key: unknown): object | undefined;
  setProvider(target: object, key: unknown, provider: object): boolean;
}

const REGISTRY = Symbol.for('@reflect-metadata:registry');

const adopted = new WeakSet<Registry>();

/** From now on, a copy is kept only by the objects that it has metadata for. */
export function weakenMetadataRegistry(): void {
  const registry = Reflect.get(Reflect, REGISTRY) as Registry | undefined;
  if (typeof registry?.getProvider !== 'function' || adopted.has(registry)) return;
  adopted.add(registry);
  const earlier = registry.getProvider.bind(registry);
  const providers = new WeakMap<object, Map<unknown, object>>();
  const getProvider: Registry['getProvider'] = (target, key) => providers.get(target)?.get(key) ?? earlier(target, key);
  Object.assign(registry, {
    // A copy calls `setProvider` before it stores anything, so no list of copies is needed to find it again.
    registerProvider() {},
    getProvider,
    setProvider(target, key, provider) {
      const known = getProvider(target, key);
      if (!known) providers.set(target, (providers.get(target) ?? new Map()).set(key, provider));
      return !known || known === provider;
    },
  } satisfies Registry);
}
