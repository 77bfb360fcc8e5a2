/** A view of `target` in which some properties differ. Writes to those stay in the view, and all else reaches the target. */
export function overlay<Target extends object>(target: Target, own: Record<string, unknown>): Target {
  const holder = (key: string | symbol): object => (Object.hasOwn(own, key) ? own : target);
  return new Proxy(target, {
    // Node's accessors check their receiver, so it must not be the proxy.
    get: (_target, key) => Reflect.get(holder(key), key),
    set: (_target, key, value) => Reflect.set(holder(key), key, value),
  });
}
