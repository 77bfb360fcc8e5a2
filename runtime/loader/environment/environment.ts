import Module, { createRequire, isBuiltin } from 'node:module';
import { ownedConsole } from './console.ts';
import type { Origin } from '../tracing/origin.ts';
import { overlay } from './overlay.ts';
import { OwnedProcess } from './process.ts';
import { OwnedTimers } from './timers.ts';

const hostRequire = createRequire(import.meta.url);

/**
 * The globals and built-in modules that differ for one load. They are variables in a scope around each module, so the
 * host's own globals are untouched, and what a bundle starts is known to be its own.
 */
export class Environment {
  readonly globals: Readonly<Record<string, unknown>>;
  readonly #timers: OwnedTimers;
  readonly #process: OwnedProcess;
  readonly #builtins = new Map<string, unknown>();
  readonly #requireFrom: (filename: string | URL) => unknown;

  constructor(origin: Origin, requireFrom: (filename: string | URL) => unknown) {
    this.#requireFrom = requireFrom;
    this.#timers = new OwnedTimers(origin);
    this.#process = new OwnedProcess(origin, (name) =>
      isBuiltin(name) ? this.builtin(name.replace(/^node:/, '')) : undefined,
    );
    const own = { ...this.#timers.callbacks, process: this.#process.view, console: ownedConsole(origin.owner) };
    const global = overlay(globalThis, own);
    this.globals = { ...Object.assign(own, { globalThis: global, global }) };
  }

  /** `name` has no `node:` prefix. */
  builtin(name: string): unknown {
    if (!this.#builtins.has(name)) this.#builtins.set(name, this.#create(name));
    return this.#builtins.get(name);
  }

  end(): void {
    this.#timers.end();
    this.#process.end();
  }

  #create(name: string): unknown {
    switch (name) {
      case 'process':
      case 'console':
        return this.globals[name];
      case 'timers':
        return {
          ...hostRequire('node:timers'),
          ...this.#timers.callbacks,
          promises: this.builtin('timers/promises'),
        };
      case 'timers/promises':
        return this.#timers.promises();
      case 'module': {
        const own: Record<string, unknown> = { createRequire: this.#requireFrom };
        return (own['Module'] = overlay(Module, own));
      }
      default:
        return hostRequire(`node:${name}`);
    }
  }
}
