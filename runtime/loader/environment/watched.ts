import { EventEmitter } from 'node:events';
import Module from 'node:module';

type Key = string | symbol;
type Members = Record<Key, unknown>;

/** A property of a built-in object that is not as it was. `before` is undefined for a new one. */
export interface Change {
  target: object;
  key: Key;
  /** Such as `Array.prototype.at`. */
  label: string;
  before: PropertyDescriptor | undefined;
}

interface Snapshot {
  name: string;
  /** Its keys, unless new ones are of no interest. */
  keys: Set<Key> | undefined;
  listKeys(target: object): Key[];
  /** The values that are compared. */
  values: Map<Key, unknown>;
}

/** Besides functions, these settings are worth putting back. */
const SETTINGS = new Set<Key>([
  'stackTraceLimit',
  'prepareStackTrace',
  'globalAgent',
  'defaultMaxListeners',
  'setting',
]);

const AGENT: [string, string[]] = ['globalAgent', ['keepAlive', 'maxSockets', 'maxFreeSockets', 'maxTotalSockets']];

/** For each built-in module, where it keeps options that programs are known to set, and their keys. */
const OPTIONS = new Map<string, [path: string, keys: string[]][]>([
  ['http', [AGENT]],
  ['https', [AGENT, ['globalAgent.options', ['ca', 'cert', 'key', 'rejectUnauthorized']]]],
  ['util', [['inspect.defaultOptions', ['colors', 'depth', 'maxArrayLength', 'maxStringLength']]]],
]);

const snapshots = new Map<object, Snapshot>();

/** Notes how an object is, so that `changes` can tell when it is patched. `only` limits that to some keys. */
export function watch(target: object, name: string, only?: Key[]): void {
  if (snapshots.has(target)) return;
  const keys = only ? undefined : new Set(Reflect.ownKeys(target));
  const isCompared = (key: Key): boolean =>
    SETTINGS.has(key) || typeof Reflect.getOwnPropertyDescriptor(target, key)?.value === 'function';
  const compared = only ?? [...keys!].filter(isCompared);
  const values = new Map(compared.map((key) => [key, (target as Members)[key]]));
  snapshots.set(target, { name, keys, listKeys: Reflect.ownKeys, values });
}

/** Watches the objects that polyfills and instrumentation usually patch. Built-in modules join as they are imported. */
export function watchIntrinsics(): void {
  const classes = {
    Array,
    BigInt,
    Date,
    Error,
    EventEmitter,
    Function,
    Map,
    Module,
    Number,
    Object,
    Promise,
    RegExp,
    Set,
    String,
  };
  for (const [name, value] of Object.entries({ ...classes, JSON, Math, Reflect, Symbol })) watch(value, name);
  for (const [name, { prototype }] of Object.entries(classes)) watch(prototype, `${name}.prototype`);
  if (snapshots.has(globalThis)) return;
  // Reading the values of globals would load all that Node defines lazily.
  const keys = new Set(Object.keys(globalThis));
  snapshots.set(globalThis, { name: 'globalThis', keys, listKeys: Object.keys, values: new Map() });
}

/** Watches the defaults that a module keeps behind a pair of functions, such as `dns.setDefaultResultOrder`. */
export function watchDefaults(module: object, name: string): void {
  const functions = module as Record<string, (value?: unknown) => unknown>;
  for (const setting of ['DefaultResultOrder', 'DefaultAutoSelectFamily', 'DefaultAutoSelectFamilyAttemptTimeout']) {
    const [get, set] = [functions[`get${setting}`], functions[`set${setting}`]];
    if (get && set) watchSetting(`${name}.${setting}`, get, set);
  }
}

/** Watches the options of an object that the whole process shares, such as the default agent of `https`. */
export function watchOptions(module: object, name: string): void {
  for (const [path, keys] of OPTIONS.get(name) ?? []) {
    const options = path.split('.').reduce((holder, key) => holder[key] as Members, module as Members);
    for (const key of keys) {
      // An option that is present and undefined would override that of each request.
      const set = (value: unknown): unknown => (value === undefined ? delete options[key] : (options[key] = value));
      watchSetting(`${name}.${path}.${key}`, () => options[key], set);
    }
  }
}

function watchSetting(name: string, get: () => unknown, set: (value: unknown) => unknown): void {
  watch(Object.defineProperty({}, 'setting', { get, set }), name, ['setting']);
}

/** What has changed since the last call. */
export function changes(): Change[] {
  const found: Change[] = [];
  for (const [target, { name, keys, listKeys, values }] of snapshots) {
    const note = (key: Key, before?: PropertyDescriptor): void =>
      void found.push({ target, key, label: key === 'setting' ? name : `${name}.${String(key)}`, before });
    values.forEach((value, key) => {
      if ((target as Members)[key] === value) return;
      values.set(key, (target as Members)[key]);
      const enumerable = Object.prototype.propertyIsEnumerable.call(target, key);
      note(key, { value, enumerable, writable: true, configurable: true });
    });
    const current = keys ? listKeys(target) : [];
    if (current.length === keys?.size) continue;
    for (const key of current.filter((one) => !keys!.has(one))) note(key);
    keys?.clear();
    for (const key of current) keys!.add(key);
  }
  return found;
}

/** Describes a property. A setting that Node keeps behind an accessor is described by its value. */
export function describe(target: object, key: Key): PropertyDescriptor | undefined {
  const descriptor = Reflect.getOwnPropertyDescriptor(target, key);
  return descriptor?.set && SETTINGS.has(key) ? { value: (target as Members)[key], writable: true } : descriptor;
}

/** Defines or deletes a property, in a way that does not count as a change. */
export function define(target: object, key: Key, descriptor: PropertyDescriptor | undefined): void {
  const current = Reflect.getOwnPropertyDescriptor(target, key);
  const isAssigned = current && (!current.configurable || (current.set && SETTINGS.has(key)));
  if (!descriptor) Reflect.deleteProperty(target, key);
  else if (isAssigned) Reflect.set(target, key, descriptor.value);
  else Reflect.defineProperty(target, key, { ...descriptor, configurable: true });

  const snapshot = snapshots.get(target);
  if (!snapshot) return;
  if (target === globalThis ? descriptor?.enumerable && typeof key === 'string' : descriptor) snapshot.keys?.add(key);
  else snapshot.keys?.delete(key);
  if (target === globalThis || !descriptor) snapshot.values.delete(key);
  else snapshot.values.set(key, (target as Members)[key]);
}
