/** Something that a bundle registered. It is withdrawn when the bundle stops, if not before. */
export interface Registration extends Disposable {
  /** Withdraws it now. A second call does nothing. */
  unregister(): void;
}
