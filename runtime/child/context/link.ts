import { readSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { deserialize } from 'node:v8';
import { Calls, encode, failed, LENGTH_BYTES, type ParametersOf, type ResultOf, resultOf } from '../../ipc/calls.ts';
import type { ChildMethods, HostMethods } from '../../ipc/context.ts';
import { PIPES } from '../../ipc/types.ts';

export type Callbacks = Record<string, (...parameters: never[]) => unknown>;

/** The connection to the host. All that is sent goes through one pipe, and so arrives in order. */
export class Link extends Calls<HostMethods> {
  /** The functions of each registration, by its number. */
  readonly callbacks = new Map<number, Callbacks>();
  #lastNumber = 0;

  constructor(methods: ChildMethods) {
    super(methods, { send });
    new Socket({ fd: PIPES.toChild }).on('data', (bytes: Buffer) => this.receive(bytes)).on('error', hostGone);
  }

  newNumber(): number {
    return ++this.#lastNumber;
  }

  /** Calls the host, and blocks until it answers. The host never waits for this process in turn. */
  ask<Name extends keyof HostMethods>(
    label: string,
    method: Name,
    ...parameters: ParametersOf<HostMethods[Name]>
  ): ResultOf<HostMethods[Name]> {
    send(encode({ label, method, parameters }, `An argument of ${label}`));
    return resultOf(deserialize(read(read(LENGTH_BYTES).readUInt32BE()))) as ResultOf<HostMethods[Name]>;
  }

  reportUncaught(error: unknown): void {
    this.ask('an uncaught error', 'uncaught', failed(error));
  }
}

function send(bytes: Buffer): void {
  for (let at = 0; at < bytes.length;) at += transfer(() => writeSync(PIPES.toHost, bytes, at));
}

function read(length: number): Buffer {
  const bytes = Buffer.alloc(length);
  for (let at = 0; at < length;) at += transfer(() => readSync(PIPES.toHost, bytes, at, length - at, null));
  return bytes;
}

function transfer(move: () => number): number {
  try {
    return move() || hostGone();
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EINTR' ? 0 : hostGone();
  }
}

function hostGone(): never {
  process.exit(1);
}
