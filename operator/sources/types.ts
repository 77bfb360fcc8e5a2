import type { BundleFields, Source } from '../../crds/index.ts';
import type { Artifact, Digest, Fault, Manifest } from '../../runtime/protocol/index.ts';
import type { ProcessTarget } from '../pack/index.ts';
import type { References } from '../values/references.ts';

export type { SourceSettings } from './base/settings.ts';

/** The result of packing a source. It is stored with the plan, so it holds no credential. */
export interface Packed {
  /** A hash of all that decides the content: the source, `digest`, the default name, `process` and a ConfigMap's data. */
  sourceKey: string;
  digest: Digest;
  manifest: Manifest;
  /** What packing it found amiss. */
  warnings?: Fault[];
  /** What it was packed for, if that was a process of its own. */
  process?: ProcessTarget;
  /** For a remote source: the source and `digest` that fetch these very bytes again, after a tag or range has moved. */
  pinned?: { source: Source; digest?: Digest };
  /** What the server called these bytes: an integrity, an ETag or a digest. While it does, a poll downloads nothing. */
  stamp?: string;
  /** The ids of the keys whose signatures of the pinned digest were verified. Such a source was packed without a registry. */
  signedBy?: string[];
}

export interface SourceRequest extends Pick<BundleFields, 'source' | 'digest' | 'pollSeconds'> {
  /** The package name, for a source with no package.json. */
  defaultName: string;
  process?: ProcessTarget;
  /** A new value makes the source be fetched and packed again at once, which also brings back a lost artifact. */
  retry?: string;
  /** The earlier result. While its `sourceKey` fits, it is used, and only polling or `retry` fetches. */
  known?: Packed;
}

export type SourceState =
  | { state: 'pending' }
  /** With `warning`, the latest poll failed. One that finds content without the right signature makes it `failed`. */
  | { state: 'ready'; packed: Packed; warning?: Fault }
  | { state: 'failed'; fault: Fault };

/** Keeps one Runtime's sources fetched and packed, in the background and independently of one another. */
export interface SourceTracker {
  /**
   * Gives the state of the source called `id`, and starts work if the request, or a Secret or ConfigMap that it names,
   * has changed. Work on an earlier request is aborted. Transient faults are retried with backoff, staying `failed`.
   */
  resolve(id: string, request: SourceRequest): SourceState;
  forget(id: string): void;
  /** Fetches a remote artifact again by its pin, and checks that it has the same digest. */
  refetch(packed: Packed, defaultName: string): Promise<Artifact>;
  close(): void;
}

export interface TrackerOptions {
  references: References;
  /** Takes each artifact, before its source turns `ready`. */
  keep(artifact: Artifact): Promise<void> | void;
  /** `resolve` would now answer differently for this id. */
  changed(id: string): void;
}
