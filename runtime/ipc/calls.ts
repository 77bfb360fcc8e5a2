// Calls between two processes. Each message is its length in four bytes, and then a structured clone.
import { types } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { type Fault, GraftError } from '../protocol/index.ts';
import { inTrace, outgoingTrace } from '../telemetry/active.ts';
import type { Carrier } from '../telemetry/types.ts';
import { FAULTS } from './faults.ts';

export const LENGTH_BYTES = 4;

/** A structured clone of an error would lose its name, its code and its other fields. */
interface SentError {
  name: string;
  message: string;
  stack: string | undefined;
  fields: Record<string, unknown>;
}

export type Answer = { value: unknown } | { error: SentError } | { thrown: unknown };
/** `label` names the call in an error. One without an `id` blocks its sender until it is answered. */
export type Call = { id?: number; label: string; method: string; parameters: unknown[]; trace?: Carrier };
type Message = Call | ({ answers: number } & Answer);

/** Throws, naming `what`, when the message holds something that cannot be copied. */
export function encode(message: Message | Answer, what: string): Buffer {
  try {
    const body = serialize(message);
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32BE(body.length);
    return Buffer.concat([length, body]);
  } catch (cause) {
    const reason = (cause as Error).message.replace(/\s+/g, ' ').slice(0, 200);
    throw new GraftError(FAULTS.CannotCrossProcess, `${what} cannot go to another process: ${reason}`, { cause });
  }
}

export function failed(error: unknown): Answer {
  if (!types.isNativeError(error) && !(error instanceof Error))
    return { thrown: isCloneable(error) ? error : String(error) };
  const fields = Object.fromEntries(Object.entries(error).filter(([, value]) => isCloneable(value)));
  return { error: { name: error.name, message: error.message, stack: error.stack, fields } };
}

/** The value of an answer. Throws what the other side threw. */
export function resultOf(answer: Answer): unknown {
  if ('value' in answer) return answer.value;
  if ('thrown' in answer) throw answer.thrown;
  const { name, message, stack, fields } = answer.error;
  const error = name === 'GraftError' ? new GraftError(fields.fault as Fault, message) : new Error(message);
  throw Object.assign(error, fields, { name, stack });
}

function isCloneable(value: unknown): boolean {
  try {
    return serialize(value).length > 0;
  } catch {
    return false;
  }
}

type Methods = Record<string, (...parameters: unknown[]) => unknown>;
export type ParametersOf<Method> = Method extends (...parameters: infer List) => unknown ? List : never;
export type ResultOf<Method> = Method extends (...parameters: never[]) => infer Result ? Awaited<Result> : never;

export interface Pipes {
  send(bytes: Buffer): void;
  /** Answers a call that blocks its sender. */
  unblock?(bytes: Buffer): void;
}

/** One end of a connection. It answers with the methods of `local`, and calls those of `Remote`. */
export class Calls<Remote> {
  readonly #local: Methods;
  readonly #pipes: Pipes;
  readonly #waiting = new Map<number, (answer: Answer) => void>();
  #chunks: Buffer[] = [];
  #buffered = 0;
  #needed = LENGTH_BYTES;
  #lastId = 0;
  #closed: Error | undefined;

  constructor(local: object, pipes: Pipes) {
    this.#local = local as Methods;
    this.#pipes = pipes;
  }

  get open(): boolean {
    return !this.#closed;
  }

  async call<Name extends keyof Remote & string>(
    label: string,
    method: Name,
    ...parameters: ParametersOf<Remote[Name]>
  ): Promise<ResultOf<Remote[Name]>> {
    if (this.#closed) throw this.#closed;
    const id = ++this.#lastId;
    this.#pipes.send(encode({ id, label, method, parameters, trace: outgoingTrace() }, `An argument of ${label}`));
    return resultOf(await new Promise<Answer>((resolve) => this.#waiting.set(id, resolve))) as ResultOf<Remote[Name]>;
  }

  /** Takes bytes from the other end. Throws when they are no message. */
  receive(bytes: Buffer): void {
    this.#chunks.push(bytes);
    if ((this.#buffered += bytes.length) < this.#needed) return;
    let data = Buffer.concat(this.#chunks);
    const sizeOfNext = (): number => LENGTH_BYTES + (data.length < LENGTH_BYTES ? 0 : data.readUInt32BE());
    while (data.length >= (this.#needed = sizeOfNext())) {
      // Buffers in a message are views of its bytes, so each message gets its own.
      this.#handle(deserialize(new Uint8Array(data.subarray(LENGTH_BYTES, this.#needed))));
      data = data.subarray(this.#needed);
    }
    [this.#chunks, this.#buffered] = [[data], data.length];
  }

  /** Fails the calls under way, and all later ones. */
  close(reason: Error): void {
    this.#closed = reason;
    for (const settle of this.#waiting.values()) settle(failed(reason));
    this.#waiting.clear();
  }

  #handle(message: Message): void {
    if (this.#closed) return;
    if ('answers' in message) {
      this.#waiting.get(message.answers)?.(message);
      this.#waiting.delete(message.answers);
    } else if (message.id === undefined) this.#pipes.unblock?.(this.#answerNow(message));
    else void inTrace(message.trace, () => this.#answer(message, message.id!));
  }

  #answerNow({ label, method, parameters }: Call): Buffer {
    try {
      return encode({ value: this.#local[method]!(...parameters) }, label);
    } catch (error) {
      return encode(failed(error), label);
    }
  }

  async #answer({ label, method, parameters }: Call, answers: number): Promise<void> {
    let bytes: Buffer;
    try {
      bytes = encode({ answers, value: await this.#local[method]!(...parameters) }, `The result of ${label}`);
    } catch (error) {
      bytes = encode({ answers, ...failed(error) }, label);
    }
    if (!this.#closed) this.#pipes.send(bytes);
  }
}
