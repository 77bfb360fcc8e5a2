/** What a fragment has read: one node, the children of a node, or anything below one. */
export type Read = `${'node' | 'children' | 'below'} ${string}`;

/** What a fragment depends on. It grows while the fragment and those within it are rendered. */
export class Trace {
  readonly reads = new Set<Read>();
  /** For how long the fragment stays true, even if no node changes. */
  seconds = Infinity;
  isPersonal = false;

  include({ reads, seconds, isPersonal }: Pick<Trace, 'reads' | 'seconds' | 'isPersonal'>): void {
    for (const read of reads) this.reads.add(read);
    this.seconds = Math.min(this.seconds, seconds);
    this.isPersonal ||= isPersonal;
  }
}
