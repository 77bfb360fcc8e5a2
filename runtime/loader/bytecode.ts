import type { Script } from 'node:vm';
import { compile, type ScriptNames, type Wrapping } from './compile.ts';

/** A script as V8 has serialized it, with every function that had been compiled by then. It refers to no running code. */
export class Bytecode {
  readonly #data: Buffer;
  #names: ScriptNames;

  constructor(script: Script, names: ScriptNames) {
    this.#data = script.createCachedData();
    this.#names = names;
  }

  /** Gives the script again under other names, for the very same text. Undefined when that cannot be done. */
  revive(body: string, wrapping: Wrapping, names: ScriptNames): Script | undefined {
    if (!this.#rename(names)) return undefined;
    const script = compile(body, wrapping, names, this.#data);
    return script.cachedDataRejected ? undefined : script;
  }

  /**
   * V8 takes a script's names from the data, and they are what tells one revision's frames from another's. So they are
   * overwritten there. That takes names of the same length, which stand in the data as plain text.
   */
  #rename(names: ScriptNames): boolean {
    const changes = (['filename', 'scriptName'] as const).map((key) => {
      const [from, to] = [this.#names[key], names[key]];
      return { to, places: from.length === to.length ? placesOf(from, this.#data) : [] };
    });
    if (changes.some(({ to, places }) => places.length === 0 || /[^ -\xff]/.test(to))) return false;
    for (const { to, places } of changes) for (const place of places) this.#data.write(to, place, 'latin1');
    this.#names = names;
    return true;
  }
}

function placesOf(text: string, data: Buffer): number[] {
  const places: number[] = [];
  for (let at = data.indexOf(text, 0, 'latin1'); at >= 0; at = data.indexOf(text, at + text.length, 'latin1'))
    places.push(at);
  return places;
}
