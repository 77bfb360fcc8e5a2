import { type BundleId, GraftError, type PlannedProcess } from '../protocol/index.ts';
import { type Child, privateBytes } from './child-process.ts';
import { FAULTS } from './faults.ts';

/** Time is counted in these ticks and not by the clock, so that a container which stood still blames nobody. */
const TICK_MS = 25;
const TICKS_PER_PING = 20;
/** What a process without `memory` is expected to need. */
const ASSUMED_BYTES = 48 * 2 ** 20;
/** The share of the pod's limit that its processes may fill. At the limit itself the kernel would kill them all. */
const USABLE_SHARE = 0.9;

export interface MonitorLimits {
  /** 0 lets a process hang. */
  hangSeconds: number;
  /** The memory of the container. */
  podBytes: number;
}

interface Watched {
  bundle: BundleId;
  memoryBytes: number | undefined;
}

/** Watches all the processes of a host, and ends those that hang or take too much memory. */
export class Monitor {
  readonly #limits: MonitorLimits;
  readonly #children = new Map<Child, Watched>();
  #timer: NodeJS.Timeout | undefined;
  #ticks = 0;

  constructor(limits: MonitorLimits) {
    this.#limits = limits;
  }

  /** Throws unless the pod can hold these processes. Those that they replace will not grow, so they count as they are. */
  admit(bundle: BundleId, { memoryBytes = ASSUMED_BYTES, instances }: PlannedProcess): void {
    let taken = hostBytes();
    for (const [child, other] of this.#children) {
      taken += Math.max(child.bytes, other.bundle === bundle ? 0 : (other.memoryBytes ?? ASSUMED_BYTES));
    }
    const { podBytes } = this.#limits;
    const free = Math.max(0, podBytes * USABLE_SHARE - taken);
    if (memoryBytes * instances <= free) return;
    const need =
      instances > 1
        ? `${instances} processes need ${mebibytes(memoryBytes)} each`
        : `process needs ${mebibytes(memoryBytes)}`;
    const message = `Its ${need}, and ${mebibytes(free)} of the pod's ${mebibytes(podBytes)} are free`;
    throw new GraftError(FAULTS.ProcessDoesNotFit, message);
  }

  watch(child: Child, watched: Watched): void {
    this.#children.set(child, watched);
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref();
    void child.ended.then(() => {
      this.#children.delete(child);
      if (this.#children.size > 0) return;
      clearInterval(this.#timer);
      this.#timer = undefined;
    });
  }

  #tick(): void {
    if (++this.#ticks % TICKS_PER_PING === 0) for (const child of this.#children.keys()) this.#checkPulse(child);
    const sizes = [...this.#children].map(([child, { memoryBytes }]) => ({ child, memoryBytes, bytes: child.bytes }));
    const over = sizes.filter(({ bytes, memoryBytes = Infinity }) => bytes > memoryBytes);
    for (const { child, bytes, memoryBytes } of over)
      killFor(child, bytes, `past its limit of ${mebibytes(memoryBytes!)}`);

    const { podBytes } = this.#limits;
    const total = sizes.reduce((sum, { bytes }) => sum + bytes, hostBytes());
    if (over.length > 0 || total <= podBytes * USABLE_SHARE) return;
    const [largest] = sizes.filter(({ memoryBytes }) => !memoryBytes).sort((a, b) => b.bytes - a.bytes);
    if (largest && largest.bytes > ASSUMED_BYTES)
      killFor(largest.child, largest.bytes, `and the pod was about to pass its limit of ${mebibytes(podBytes)}`);
  }

  /** A start and a stop have time limits of their own. */
  #checkPulse(child: Child): void {
    const { hangSeconds } = this.#limits;
    if (!child.serving) return;
    if (hangSeconds === 0 || child.silence * TICKS_PER_PING * TICK_MS <= hangSeconds * 1000) return child.ping();
    child.kill({ ...FAULTS.ProcessHung, message: `The event loop of its process did not turn for ${hangSeconds} s` });
  }
}

function hostBytes(): number {
  return privateBytes(process.pid) ?? process.memoryUsage.rss();
}

function killFor(child: Child, bytes: number, reason: string): void {
  child.kill({ ...FAULTS.ProcessOutOfMemory, message: `Its process took ${mebibytes(bytes)}, ${reason}` });
}

function mebibytes(bytes: number): string {
  return `${Math.round(bytes / 2 ** 20)} MiB`;
}
