import type {
  ApplyOptions,
  BundleId,
  BundleReport,
  Calls,
  Digest,
  Plan,
  PodReport,
  Vitals,
} from '../protocol/index.ts';

export interface AgentListener {
  /** These bundles' reports, and the pod's own fields, may have changed. */
  changed(bundles: BundleId[]): void;
  dropped(artifacts: Digest[]): void;
}

/** The pod, as its control port sees it. */
export interface Agent {
  status(): Omit<PodReport, 'bundles'>;
  bundles(): BundleId[];
  report(bundle: BundleId): BundleReport | undefined;
  artifacts(): Digest[];
  /** Takes an artifact in. If it cannot be stored, the `apply` that needs it rejects. */
  receive(digest: Digest, archive: Buffer): void;
  apply(plan: Plan, options: ApplyOptions, trial: boolean, signal: AbortSignal): Promise<Calls['apply']['reply']>;
  vitals(bundles: BundleId[]): Promise<Record<BundleId, Vitals>>;
  archive(digest: Digest): Promise<Buffer | undefined>;
  listen(listener: AgentListener): () => void;
}
