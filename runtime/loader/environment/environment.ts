import Module, { createRequire, isBuiltin } from 'node:module';
import type { Origin } from '../tracing/origin.ts';
import { OWNED_BUILTINS, type Surroundings } from './builtins.ts';
import { ownedConsole } from './console.ts';
import { WorkingDirectory } from './directory.ts';
import { Globals } from './globals.ts';
import { overlay } from './overlay.ts';
import { observed, undoPatches, warnOfReplacements } from './patches.ts';
import { OwnedProcess } from './process.ts';
import { Resources } from './resources.ts';
import { Settings } from './settings.ts';
import { OwnedTimers } from './timers.ts';
import { watch, watchDefaults, watchOptions } from './watched.ts';

const hostRequire = createRequire(import.meta.url);
const hostBuiltins = new Map<string, object>();

/**
 * The globals and built-in modules that differ for one load. They are variables in a scope around each module, so the
 * host's own globals are untouched, and what a bundle starts is known to be its own.
 */
export class Environment {
  readonly globals: Globals;
  readonly #origin: Origin;
  readonly #settings: Settings;
  readonly #timers: OwnedTimers;
  readonly #process: OwnedProcess;
  readonly #surroundings: Surroundings;
  readonly #builtins = new Map<string, unknown>();
  readonly #moduleMembers: object;

  /** `wired` are the environments of the bundles that it imports, and `moduleMembers` replace those of `node:module`. */
  constructor(origin: Origin, wired: Environment[], moduleMembers: object) {
    this.#origin = origin;
    this.#moduleMembers = moduleMembers;
    this.#settings = new Settings(
      origin,
      wired.map((environment) => environment.#settings),
    );
    this.#timers = new OwnedTimers(origin);
    const directory = new WorkingDirectory(this.#settings);
    this.#process = new OwnedProcess(origin, this.#settings, directory, (name) =>
      isBuiltin(name) ? this.builtin(name.replace(/^node:/, '')) : undefined,
    );
    this.#surroundings = {
      directory,
      resources: new Resources(origin),
      variables: () => this.#process.view.env,
      builtin: (name) => this.builtin(name),
    };
    const own = { process: this.#process.view, console: ownedConsole(origin.owner) };
    for (const [name, module] of Object.entries(own)) this.#builtins.set(name, module);
    this.globals = new Globals(origin, this.#settings, { ...this.#timers.callbacks, ...own });
  }

  /** Settles its role, once its activator has been imported. A script that listens is no library, though it has no `start`. */
  identify(): void {
    const origin = this.#origin;
    origin.role = origin.hasActivator || this.#surroundings.resources.listens ? 'application' : 'library';
    if (origin.role === 'library' && !origin.hasEnded) this.globals.publish();
    warnOfReplacements(origin);
  }

  /** `name` has no `node:` prefix. */
  builtin(name: string): unknown {
    if (!this.#builtins.has(name)) this.#builtins.set(name, this.#create(name));
    return this.#builtins.get(name);
  }

  /** The `exit` listeners come first, since they may need the rest. */
  end(): void {
    this.#process.end();
    this.#timers.end();
    this.#surroundings.resources.end();
    undoPatches(this.#origin);
    this.#origin.end();
    this.globals.end();
    this.#settings.end();
  }

  #create(name: string): unknown {
    switch (name) {
      case 'timers':
        return {
          ...hostRequire('node:timers'),
          ...this.#timers.callbacks,
          promises: this.builtin('timers/promises'),
        };
      case 'timers/promises':
        return this.#timers.promises();
      case 'module': {
        const own: Record<string, unknown> = { ...this.#moduleMembers };
        return (own['Module'] = overlay(Module, own));
      }
      default:
        return OWNED_BUILTINS.get(name)?.(hostBuiltin(name) as never, this.#surroundings) ?? hostBuiltin(name);
    }
  }
}

/** Loads a built-in module on the host's behalf, since some patch others as they load, and watches it from then on. */
function hostBuiltin(name: string): object {
  let module = hostBuiltins.get(name);
  if (module) return module;
  module = observed(undefined, () => hostRequire(`node:${name}`) as object);
  hostBuiltins.set(name, module);
  if (!OWNED_BUILTINS.has(name)) watch(module, name);
  if (name === 'dns' || name === 'net') watchDefaults(module, name);
  watchOptions(module, name);
  const { Server } = module as { Server?: new () => object };
  if (Server) watch(Server.prototype, `${name}.Server.prototype`);
  return module;
}
