export type Refusal = 'invalid' | 'not-found' | 'read-only' | 'no-parent';

/** A request that the tree refuses. Its message is meant for the one who asked. */
export class ContentError extends Error {
  override readonly name = 'ContentError';
  readonly reason: Refusal;

  constructor(reason: Refusal, message: string) {
    super(message);
    this.reason = reason;
  }
}
