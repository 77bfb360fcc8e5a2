/** Each reason to refuse a request, with its HTTP status. */
const STATUS = {
  invalid: 422,
  'not-found': 404,
  'read-only': 403,
  forbidden: 403,
  'no-parent': 409,
  conflict: 409,
  changed: 412,
  'too-large': 413,
  locked: 423,
} as const;

export type Refusal = keyof typeof STATUS;

/** A request that the tree refuses. Its message is meant for the one who asked. */
export class ContentError extends Error {
  override readonly name = 'ContentError';
  readonly reason: Refusal;
  readonly status: number;

  constructor(reason: Refusal, message: string) {
    super(message);
    this.reason = reason;
    this.status = STATUS[reason];
  }
}

export const notFound = (path: string): ContentError => new ContentError('not-found', `There is no node at ${path}.`);
