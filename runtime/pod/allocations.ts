import { type HeapProfiler, type Runtime, Session } from 'node:inspector';
import { isAnyArrayBuffer } from 'node:util/types';
import type { Culprit, Culprits } from '../host/culprits.ts';

const HEAP_SAMPLE_BYTES = 2 ** 20;
/** One Buffer is traced for each time that this much has been allocated. */
const BUFFER_SAMPLE_BYTES = 2 ** 18;
const BUFFER_MAKERS = ['alloc', 'allocUnsafe', 'allocUnsafeSlow', 'from'] as const;

export interface Holding {
  culprit: Culprit;
  bytes: number;
}

class Holdings extends Map<string, Holding> {
  add(culprit: Culprit, bytes: number): void {
    const key = `${culprit.digest} ${culprit.bundle}`;
    this.set(key, { culprit, bytes: bytes + (this.get(key)?.bytes ?? 0) });
  }
}

/**
 * Finds out which bundles allocated the memory that is still in use, by sampling the heap and new Buffers. It has a
 * price, so it runs only while memory is high and has lately grown.
 */
export class AllocationTracer {
  readonly #culprits: Pick<Culprits, 'current' | 'behind'>;
  readonly #session = new Session();
  readonly #buffers = new Holdings();
  readonly #freed = new FinalizationRegistry<Holding>(({ culprit, bytes }) => this.#buffers.add(culprit, -bytes));
  readonly #undo: (() => void)[] = [];
  #unsampledBytes = 0;
  #making = false;

  constructor(culprits: Pick<Culprits, 'current' | 'behind'>) {
    this.#culprits = culprits;
    this.#session.connect();
    this.#session.post('HeapProfiler.startSampling', { samplingInterval: HEAP_SAMPLE_BYTES });
    for (const name of BUFFER_MAKERS) this.#trace(name);
  }

  /** Who has the most. It collects the garbage first, and so takes time. */
  largest(externalBytes: () => number): Holding | undefined {
    const holdings = new Holdings();
    this.#session.post('HeapProfiler.getSamplingProfile', (error, result) => {
      if (!error) this.#addProfile(holdings, result.profile.head, []);
    });
    const buffers = [...this.#buffers.values()];
    // News of freed Buffers comes late. What is too much in the sum may be so in any one bundle's share.
    const excess = Math.max(0, buffers.reduce((sum, { bytes }) => sum + bytes, 0) - externalBytes());
    for (const { culprit, bytes } of buffers) holdings.add(culprit, Math.max(0, bytes - excess));
    return [...holdings.values()].sort((a, b) => b.bytes - a.bytes)[0];
  }

  close(): void {
    for (const undo of this.#undo.splice(0)) undo();
    this.#session.post('HeapProfiler.stopSampling');
    this.#session.disconnect();
  }

  #addProfile(holdings: Holdings, node: HeapProfiler.SamplingHeapProfileNode, callers: Runtime.CallFrame[]): void {
    const stack = [node.callFrame, ...callers];
    const culprit = node.selfSize > 0 && this.#culprits.behind(stack);
    if (culprit) holdings.add(culprit, node.selfSize);
    for (const child of node.children) this.#addProfile(holdings, child, stack);
  }

  #trace(name: (typeof BUFFER_MAKERS)[number]): void {
    const original = Buffer[name] as (...args: unknown[]) => Buffer;
    const make = (args: unknown[]): Buffer => this.#make(original, args);
    // Some packages call these with `new`.
    const traced = function (...args: unknown[]): Buffer {
      return make(args);
    };
    Reflect.set(Buffer, name, traced);
    this.#undo.push(() => Buffer[name] === traced && Reflect.set(Buffer, name, original));
  }

  #make(original: (...args: unknown[]) => Buffer, args: unknown[]): Buffer {
    if (this.#making || this.#undo.length === 0) return original.apply(Buffer, args);
    this.#making = true;
    try {
      const buffer = original.apply(Buffer, args);
      // A view of memory that exists takes none.
      if (!isAnyArrayBuffer(args[0])) this.#made(buffer);
      return buffer;
    } finally {
      this.#making = false;
    }
  }

  #made(buffer: Buffer): void {
    this.#unsampledBytes += buffer.length;
    if (this.#unsampledBytes < BUFFER_SAMPLE_BYTES) return;
    const [culprit, bytes] = [this.#culprits.current(), Math.max(buffer.length, BUFFER_SAMPLE_BYTES)];
    this.#unsampledBytes %= BUFFER_SAMPLE_BYTES;
    if (!culprit) return;
    this.#buffers.add(culprit, bytes);
    this.#freed.register(buffer.buffer, { culprit, bytes });
  }
}
