import { inspect, types } from 'node:util';
import type { Settings } from './settings.ts';

/** Node reads these from the real environment as it runs, so a bundle's own value cannot have the usual effect. */
const READ_BY_NODE = new Map([
  ['TZ', "Set it in the Runtime's pod template, or give `timeZone` to Intl."],
  ['NODE_TLS_REJECT_UNAUTHORIZED', 'Give `ca` or `rejectUnauthorized` to the connection that needs it.'],
]);

const proxies = new WeakSet<object>();

/** Node can clone its own `process.env`, but no proxy. So this copies one that is the value, or a property of it. */
export function cloneable(value: unknown): unknown {
  const isVariables = (one: unknown): one is object => proxies.has(one as object);
  if (isVariables(value)) return { ...value };
  if (!value || types.isProxy(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const found = Object.entries(Object.getOwnPropertyDescriptors(value)).filter(([, one]) => isVariables(one.value));
  if (found.length === 0) return value;
  return { ...value, ...Object.fromEntries(found.map(([key, one]) => [key, { ...one.value }])) };
}

/** The `process.env` of one load. It shows the host's variables under its own, and `null` marks one that it deleted. */
export function ownedVariables(settings: Settings): NodeJS.ProcessEnv {
  const read = (key: string | symbol): string | undefined => {
    if (typeof key === 'symbol') return undefined;
    const own = settings.get(key) as string | null | undefined;
    const value = own === undefined ? process.env[key] : own;
    return typeof value === 'string' ? value : undefined;
  };
  const write = (key: string | symbol, value: string | null): boolean => {
    const name = `${key as string}`;
    const origin = settings.set(name, value);
    const remedy = READ_BY_NODE.get(name);
    if (remedy && (value ?? undefined) !== process.env[name])
      origin.warn(`set ${name}, which Node ignores because it would apply to every bundle. ${remedy}`);
    return true;
  };
  // `inspect` looks at a proxy's target, and not through its traps.
  const target = Object.create({ [inspect.custom]: () => ({ ...variables }) });
  const variables: NodeJS.ProcessEnv = new Proxy(target, {
    get: (_target, key) => read(key) ?? Reflect.get(Object.prototype, key, variables),
    has: (_target, key) => read(key) !== undefined || key in Object.prototype,
    set: (_target, key, value) => write(key, `${value}`),
    defineProperty: (_target, key, { value }) => write(key, `${value}`),
    deleteProperty: (_target, key) => typeof key === 'symbol' || write(key, null),
    getPrototypeOf: () => Object.prototype,
    ownKeys: () =>
      [...new Set([...Object.keys(process.env), ...settings.keys()])].filter((key) => read(key) !== undefined),
    getOwnPropertyDescriptor(_target, key) {
      const value = read(key);
      return value === undefined ? undefined : { value, writable: true, enumerable: true, configurable: true };
    },
  });
  proxies.add(variables);
  return variables;
}
