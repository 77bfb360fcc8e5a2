// Compiles the modules of one load. A bundle with dependencies hands its bytecode on to its next revision, which then
// compiles only what changed, and has the rest ready before any of it runs.
import { hash } from 'node:crypto';
import { statSync } from 'node:fs';
import type { Script } from 'node:vm';
import type { ArtifactFiles } from './artifact-files.ts';
import { Bytecode } from './bytecode.ts';
import { applyEdits, compile, type ScriptNames, type Wrapping } from './compile.ts';
import { mentionedGlobals } from './environment/globals.ts';
import { inSlices } from './slices.ts';

/** Bytecode is taken once loading has paused for this long. By then it has the functions that a start calls. */
const SETTLE_MS = 500;

/**
 * Before Node 24, an `import()` fails in text that a revived script evaluates. That text may come from anywhere, so no
 * module that evaluates any is revived there, unless it only asks for the global object.
 */
const REVIVED_CAN_IMPORT = Number.parseInt(process.versions.node) >= 24;
const EVALUATES = /\beval\s*[(),;]|\b(Async)?Function\s*\((?!['"]return this\b)|\}\s*\)\.constructor\b/;

/** A module, as far as it is the same in every load. */
interface Compiled {
  /** Of the module's edited text. */
  digest: string;
  mentions: string[];
  wrapping: Wrapping;
  /** Until the bytecode has been taken, the means to take it. */
  bytecode: Bytecode | (() => Bytecode);
}

/** Is given the replaceable globals that a module mentions. */
export type Wrap = (mentions: string[]) => Wrapping;

/** The loads that keep bytecode, by their bundle's name, the latest last. */
const keepers = new Map<string, Scripts[]>();

export class Scripts {
  readonly #files: ArtifactFiles;
  readonly #scriptName: (path: string) => string;
  readonly #keepsFor: string | undefined;
  readonly #compiled = new Map<string, Compiled>();
  /** What has been revived and not yet asked for, with how its file was at that time. */
  readonly #ready = new Map<string, { script: Script; compiled: Compiled; stamp: string }>();
  #reviving: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #hasEnded = false;

  /** @param keepsFor the name of the bundle, if bytecode is worth keeping for it. */
  constructor(files: ArtifactFiles, scriptName: (path: string) => string, keepsFor?: string) {
    this.#files = files;
    this.#scriptName = scriptName;
    this.#keepsFor = keepsFor;
    if (keepsFor !== undefined) keepers.set(keepsFor, [...(keepers.get(keepsFor) ?? []), this]);
  }

  /** Revives, in slices, the modules that other loads of the bundle have used and that are still the same. */
  prepare(): Promise<void> | undefined {
    return this.#keepsFor === undefined ? undefined : (this.#reviving ??= inSlices(this.#reviveAll()));
  }

  get(path: string, wrap: Wrap): Script {
    const ready = this.#ready.get(path);
    this.#ready.delete(path);
    // A bundle may write a module just before it loads it.
    if (ready && ready.stamp === this.#stamp(path)) {
      const [before, after] = wrap(ready.compiled.mentions);
      if (before === ready.compiled.wrapping[0] && after === ready.compiled.wrapping[1]) {
        this.#keep(path, ready.compiled);
        return ready.script;
      }
    }
    const body = this.#body(path);
    const mentions = mentionedGlobals(body);
    const [wrapping, names] = [wrap(mentions), this.#names(path)];
    const script = compile(body, wrapping, names);
    if (this.#keepsFor !== undefined && (REVIVED_CAN_IMPORT || !EVALUATES.test(body))) {
      this.#keep(path, { digest: hash('sha256', body), mentions, wrapping, bytecode: deferred(script, names) });
    }
    return script;
  }

  end(): void {
    this.#hasEnded = true;
    clearTimeout(this.#timer);
    this.#compiled.clear();
    this.#ready.clear();
    if (this.#keepsFor === undefined) return;
    const others = keepers.get(this.#keepsFor)?.filter((other) => other !== this) ?? [];
    if (others.length > 0) keepers.set(this.#keepsFor, others);
    else keepers.delete(this.#keepsFor);
  }

  *#reviveAll(): Generator<void> {
    const others = keepers.get(this.#keepsFor!)?.filter((other) => other !== this) ?? [];
    for (const [path, compiled] of new Map(others.flatMap((other) => [...other.#compiled]))) {
      if (this.#hasEnded) return;
      if (!this.#compiled.has(path)) yield this.#revive(path, compiled);
    }
    this.#settleSoon();
  }

  #revive(path: string, compiled: Compiled): void {
    try {
      const [stamp, body] = [this.#stamp(path), this.#body(path)];
      if (hash('sha256', body) !== compiled.digest) return;
      const script = bytecodeOf(compiled).revive(body, compiled.wrapping, this.#names(path));
      if (script) this.#ready.set(path, { script, compiled, stamp });
    } catch {
      // This version has no such file. If it asks for it all the same, it gets the error then.
    }
  }

  #keep(path: string, compiled: Compiled): void {
    if (this.#hasEnded) return;
    this.#compiled.set(path, compiled);
    this.#settleSoon();
  }

  #settleSoon(): void {
    if (this.#hasEnded) return;
    this.#timer = this.#timer?.refresh() ?? setTimeout(() => void inSlices(this.#settle()), SETTLE_MS).unref();
  }

  /** V8 soon drops the bytecode of functions that do not run again, so it is taken now and not when it is needed. */
  *#settle(): Generator<unknown> {
    this.#ready.clear();
    for (const compiled of this.#compiled.values()) yield bytecodeOf(compiled);
  }

  #body(path: string): string {
    const { code, edits = [] } = this.#files.record(path);
    return applyEdits(code ?? this.#files.readText(path), edits);
  }

  #stamp(path: string): string {
    const stats = statSync(this.#files.filename(path), { throwIfNoEntry: false });
    return `${stats?.size} ${stats?.ctimeMs}`;
  }

  #names(path: string): ScriptNames {
    // V8 may hold a joined text in pieces, and would write it into the bytecode like that. A copy is in one piece.
    const filename = Buffer.from(this.#files.filename(path)).toString();
    return { filename, scriptName: this.#scriptName(path) };
  }
}

/** It is made out here, so that it keeps nothing of its load but the script. */
function deferred(script: Script, names: ScriptNames): () => Bytecode {
  return () => new Bytecode(script, names);
}

function bytecodeOf(compiled: Compiled): Bytecode {
  if (typeof compiled.bytecode === 'function') compiled.bytecode = compiled.bytecode();
  return compiled.bytecode;
}
