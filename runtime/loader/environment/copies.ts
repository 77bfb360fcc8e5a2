export type Members = Record<string | symbol, unknown>;
type Callable = (...args: unknown[]) => unknown;

/** Copies a built-in module without running its lazy getters. Unlike a proxy, a copy costs nothing to read. */
export function copyOf(module: object, members: object = {}): Members {
  return Object.defineProperties(
    {},
    { ...Object.getOwnPropertyDescriptors(module), ...Object.getOwnPropertyDescriptors(members) },
  );
}

/**
 * Stands in for `module[name]`, with other arguments. So do its `variants`, such as `realpath.native`. The function is
 * looked up at each call, so that the host's instrumentation still applies.
 */
export function wrapped(
  module: object,
  name: string | symbol,
  adapt: (args: unknown[]) => unknown[],
  variants: (string | symbol)[] = [],
  observe?: (result: unknown, args: unknown[]) => void,
): Callable {
  const functions = module as Record<string | symbol, Callable>;
  const wrapper = (...args: unknown[]): unknown => {
    const result = functions[name]!(...adapt(args));
    observe?.(result, args);
    return result;
  };
  const real = functions[name]!;
  for (const variant of variants) {
    if (variant in real) Object.assign(wrapper, { [variant]: wrapped(real, variant, adapt, [], observe) });
  }
  return Object.defineProperties(wrapper, { name: { value: real.name }, length: { value: real.length } });
}

/** Stands in for a class, and tells `observe` of each instance. Its prototype is the real one, so `instanceof` holds. */
export function constructing<Class extends new (...args: never[]) => object>(
  real: Class,
  observe: (instance: InstanceType<Class>) => void,
  adapt = (args: unknown[]): unknown[] => args,
): Class {
  const proxy: Class = new Proxy(real, {
    construct(_real, args, derived) {
      const instance = Reflect.construct(real, adapt(args), derived === proxy ? real : derived);
      observe(instance);
      return instance;
    },
  });
  return proxy;
}
