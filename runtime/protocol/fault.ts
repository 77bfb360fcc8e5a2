/** A failure as plain data, fit for a report or a status. It never holds a secret value. */
export interface Fault {
  /** Stable and PascalCase, so that it can be a condition's reason. */
  code: string;
  /** What went wrong, and with what. */
  message: string;
  /** What to do about it. */
  remedy: string;
  /** `file:line:column` in the author's own source. */
  location?: string;
  stack?: string;
  /** Whether trying again, with nothing changed, may succeed. */
  transient?: boolean;
}

export type FaultKind = Pick<Fault, 'code' | 'remedy' | 'transient'>;

/** Declares the codes of one area. Every such table is in a file named `faults.ts`, from which the manual lists them. */
export function defineFaults<Code extends string>(
  kinds: Record<Code, Omit<FaultKind, 'code'>>,
): Record<Code, FaultKind> {
  const entries = Object.entries<Omit<FaultKind, 'code'>>(kinds).map(([code, kind]) => [code, { code, ...kind }]);
  return Object.fromEntries(entries) as Record<Code, FaultKind>;
}

type FaultDetails = Partial<Omit<Fault, 'code' | 'message'>> & ErrorOptions;

/** A {@link Fault} that can be thrown. */
export class GraftError extends Error {
  override readonly name = 'GraftError';
  readonly code: string;
  readonly fault: Fault;

  /** The `cause` stays on the error, and out of the fault, which is stored and shown. */
  constructor(kind: FaultKind, message: string, { cause, ...details }: FaultDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = kind.code;
    this.fault = { ...kind, message, ...details };
  }
}

/** The fault that `error` carries, or else one of the given kind with its message. */
export function toFault(error: unknown, otherwise: FaultKind): Fault {
  if (error instanceof GraftError) return error.fault;
  return { ...otherwise, message: error instanceof Error ? error.message : String(error) };
}
