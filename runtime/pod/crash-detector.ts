import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Culprit, Culprits, Place } from '../host/culprits.ts';
import type { FaultKind } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';
import { type CrashNote, type Note, UNEXPLAINED } from './crash-note.ts';
import { FAULTS } from './faults.ts';
import { DANGER, EXHAUSTED, MemoryBlame } from './memory-blame.ts';
import type { MemoryLimits } from './memory-limits.ts';
import { type HangLimits, isSameVersion, Stall } from './stall.ts';
import type { Supervisor } from './supervisor.ts';

/** A process whose event loop turns this often after its memory last grew is not dying of it. */
const CALM_BEATS = 12;
/** The time that the operator gets to read the last alarm, before it sees the connection end. */
const FAREWELL_MS = 50;

export interface CrashDetectorParts {
  hangLimits: HangLimits;
  memoryLimits: MemoryLimits;
  culprits: Culprits;
  supervisor: Pick<Supervisor, 'suspect' | 'quarantine' | 'settle'>;
  note: Pick<CrashNote, 'write'>;
  log: Logger;
  redactor: Redactor;
  /** Ends the process at once. */
  die(): void;
}

export function noteOf(kind: FaultKind, action: string, culprit?: Culprit, place?: Place): Note {
  const fault = { ...kind, message: `${culprit ? `The bundle ${culprit.name}` : 'Some code'} ${action}.`, ...place };
  if (!culprit) return { crash: { fault } };
  const { bundle, digest, routes, filters, movable } = culprit;
  return {
    crash: { fault, bundle, digest },
    quarantine: { id: randomUUID(), bundle, digest, fault, routes, filters, movable },
  };
}

function outOfMemory(culprit?: Culprit, place?: Place): Note {
  return noteOf(FAULTS.OutOfMemory, 'allocated memory until none was left', culprit, place);
}

/**
 * Finds out who hangs the event loop or fills the memory, and tells the operator and the next process. The watchdog's
 * thread calls `stalled` and `growing` in the middle of whatever the main thread is doing.
 */
export class CrashDetector {
  readonly memory: MemoryBlame;
  readonly #parts: CrashDetectorParts;
  #stall: Stall | undefined;
  #place: Place | undefined;
  #suspected = false;
  /** What the note says while memory grows dangerously. */
  #memoryNote: { note: Note; culprit: Culprit | undefined; calmBeats: number } | undefined;

  constructor(parts: CrashDetectorParts) {
    this.#parts = parts;
    this.memory = new MemoryBlame(parts.culprits, parts.memoryLimits);
  }

  /** The event loop turns. */
  beat(): void {
    this.#turned();
    if (!this.#memoryNote || ++this.#memoryNote.calmBeats < CALM_BEATS) return;
    this.#memoryNote = undefined;
    this.#parts.note.write(UNEXPLAINED);
  }

  /** The event loop has not turned while the main thread worked, or was blocked, for `busyMs`. */
  stalled(busyMs: number): void {
    const { culprits, hangLimits } = this.#parts;
    const stall = (this.#stall ??= new Stall(hangLimits));
    const current = culprits.current();
    stall.sample(busyMs, culprits.progress(), current);
    const { culprit } = stall;
    if (isSameVersion(current, culprit)) {
      const place = culprits.place();
      if (place.location || !this.#place) this.#place = place;
      this.#suspect(culprit!);
    }
    if (!stall.hung) return;
    // Close to its limit, the collector takes so long that whoever runs seems to hang.
    const starved = this.memory.pressure >= DANGER && this.#memoryNote?.note;
    const action = `kept the event loop busy for more than ${stall.limitMs / 1000} s`;
    this.#end(starved || noteOf(FAULTS.EventLoopHung, action, culprit, culprit ? this.#place : culprits.place()));
  }

  /** Memory has just grown. Running out gives no warning, so the note is written beforehand. */
  growing(): void {
    const surge = this.memory.sample();
    const { pressure } = this.memory;
    if (!surge) {
      const culprit = this.#memoryNote?.culprit ?? this.memory.holder;
      if (pressure >= DANGER) this.#expectDeath(this.memory.hasRival(culprit) ? undefined : culprit);
      return;
    }
    this.#suspect(surge.culprit);
    this.#expectDeath(surge.culprit, surge.place);
    if (pressure >= EXHAUSTED) this.#end(this.#memoryNote!.note);
  }

  /** Memory has grown, and the event loop has turned since. A bundle that fills it slowly is stopped in time. */
  grown(): void {
    this.#turned();
    const { holder, exhausted } = this.memory.count();
    if (holder || this.#memoryNote) this.#expectDeath(holder);
    if (!holder || !exhausted) return;
    const { crash, quarantine } = this.#memoryNote!.note;
    this.#log('error', crash);
    this.#parts.supervisor.quarantine(quarantine!);
    this.#parts.supervisor.settle();
  }

  #turned(): void {
    this.#stall = this.#place = undefined;
    this.memory.turned();
    if (this.#suspected) this.#parts.supervisor.settle();
    this.#suspected = false;
  }

  #suspect(culprit: Culprit): void {
    // Alarm lines are few, and the last is for the quarantine.
    if (this.#suspected || culprit.starting) return;
    this.#suspected = true;
    this.#parts.supervisor.suspect(culprit);
  }

  #expectDeath(culprit: Culprit | undefined, place?: Place): void {
    const last = this.#memoryNote;
    const placed = !place?.location || last?.note.crash.fault.location;
    if (last && placed && (last.culprit === culprit || isSameVersion(last.culprit, culprit))) last.calmBeats = 0;
    else {
      this.#memoryNote = { note: outOfMemory(culprit, place), culprit, calmBeats: 0 };
      this.#parts.note.write(this.#memoryNote.note);
    }
  }

  #end({ crash, quarantine }: Note): void {
    try {
      if (quarantine) this.#parts.supervisor.quarantine(quarantine);
      this.#parts.note.write({ crash });
      this.#log('fatal', crash);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FAREWELL_MS);
    } finally {
      this.#parts.die();
    }
  }

  #log(level: 'error' | 'fatal', { fault }: Note['crash']): void {
    const { log, redactor } = this.#parts;
    redactor.keeping([fault.message, fault.remedy], () => log[level]({ fault }, fault.message));
  }
}
