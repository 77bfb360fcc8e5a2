import { randomBytes } from 'node:crypto';
import type { ModuleRecord, Shift } from '../../protocol/packaging/modules.ts';
import { createLocator, type Locator } from '../../protocol/packaging/positions.ts';

/** Receives the errors and the output of loaded code. */
export interface CodeOwner {
  /** An uncaught error, an unhandled rejection or a call of `process.exit` came from this code. */
  reportUncaught(error: unknown): void;
  /** The code made an HTTP server listen. */
  listens?(): void;
  /** The code called `listen`. `outcome` resolves when that is over, with the error if nobody handles it. */
  binding?(outcome: Promise<unknown>): void;
  /** The code wrote to `console`. */
  print(level: 'debug' | 'info' | 'warn' | 'error', text: string): void;
}

export type StackHook = (error: Error, sites: NodeJS.CallSite[]) => unknown;

interface Sources {
  record(path: string): ModuleRecord;
  readText(path: string): string;
}

/** Tells this module's scripts from those of another copy of Graft in the process. */
const SCHEME = `graft-${randomBytes(3).toString('hex')}`;
const FRAME = new RegExp(`${SCHEME}://(\\d+)/([^\\s:]+):(\\d+):(\\d+)`, 'g');

const origins = new Map<number, WeakRef<Origin>>();
const collected = new FinalizationRegistry<number>((id) => origins.delete(id));
let lastId = 0;

/**
 * The identity of one load of an artifact. Every function of its code keeps it alive and nothing else does, so it is
 * collected exactly when the code is.
 */
export class Origin {
  readonly id = ++lastId;
  readonly name: string;
  readonly owner: CodeOwner;
  /** Whether it exports `start` or `stop`. A library's errors are attributed to its callers. */
  hasActivator = false;
  /** It is unknown while the activator is being imported. Code that is only ever imported by others is a library. */
  role: 'library' | 'application' | 'unknown' = 'library';
  hasEnded = false;
  /** Its own `Error.prepareStackTrace`. */
  stackHook: StackHook | undefined;
  readonly #warnings = new Set<string>();
  readonly #files: Sources;
  readonly #locators = new Map<string, Locator>();

  constructor(name: string, files: Sources, owner: CodeOwner) {
    this.name = name;
    this.owner = owner;
    this.#files = files;
    origins.set(this.id, new WeakRef(this));
    collected.register(this, this.id);
  }

  /** Logs a sentence that begins with the bundle's name, once. */
  warn(predicate: string): void {
    if (!this.#warnings.has(predicate)) this.owner.print('warn', `${this.name} ${predicate}`);
    this.#warnings.add(predicate);
  }

  end(): void {
    this.hasEnded = true;
    this.stackHook = undefined;
  }

  /** What stack traces call a module until they are translated. Two loads of one file have different names, of one length. */
  scriptName(path: string): string {
    return `${SCHEME}://${String(this.id).padStart(10, '0')}/${encodeURIComponent(path).replaceAll("'", '%27')}`;
  }

  /** The text of one of its files, by the name that a translated stack trace gives it. */
  readNamed(file: string): string {
    return this.#files.readText(file.slice(this.name.length + 1));
  }

  /** The author's `file:line:column` for a place in a module before its edits. */
  locate(path: string, line: number, column: number): string {
    const locator = this.#locators.get(path) ?? createLocator(path, this.#files.record(path), this.#files.readText);
    this.#locators.set(path, locator);
    return locator(line, column);
  }

  /** The author's `file:line:column` for a place in the edited code, which is what runs. */
  locateRunning(path: string, line: number, column: number): string {
    const { shifts = [] } = this.#files.record(path);
    return this.locate(path, line, unshift(shifts, line, column));
  }
}

export function originOf(id: number): Origin | undefined {
  return origins.get(id)?.deref();
}

/** The load and the module of a call site, if it is in a bundle. */
export function moduleOf(site: NodeJS.CallSite): { origin: number; path: string } | undefined {
  const name = site.getScriptNameOrSourceURL();
  if (!name?.startsWith(SCHEME)) return undefined;
  const [, , id, path = ''] = name.split('/');
  return { origin: Number(id), path: decodeURIComponent(path) };
}

export interface Frame {
  origin: number;
  location: string;
}

/** Rewrites the bundles' frames of a stack in the authors' terms, and lists them, innermost first. */
export function translateStack(stack: string): { text: string; frames: Frame[] } {
  const frames: Frame[] = [];
  const text = stack.replace(FRAME, (_frame, id: string, encoded: string, line: string, column: string) => {
    const origin = originOf(Number(id));
    const path = decodeURIComponent(encoded);
    // V8 ignores the line offset of a named script, so the line that opens the function is taken off here.
    const row = Math.max(1, Number(line) - 1);
    const location = origin?.locateRunning(path, row, Number(column)) ?? `${path}:${row}:${column}`;
    frames.push({ origin: Number(id), location });
    return origin ? `${origin.name}/${location}` : location;
  });
  return { text, frames };
}

function unshift(shifts: Shift[], line: number, column: number): number {
  let original = column;
  for (const [shiftedLine, at, width] of shifts) {
    if (shiftedLine === line && original > at) original = Math.max(at + 1, original - width);
  }
  return original;
}
