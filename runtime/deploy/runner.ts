import type { LoadedCode, LoadRequest, StoredArtifact } from '../loader/types.ts';
import type { BundleId, JsonObject, PlannedBundle, ProcessReport } from '../protocol/index.ts';
import type { ScopeOwner } from '../scope/scope.ts';

export interface WiredArtifact {
  readonly id: BundleId;
  readonly planned: PlannedBundle;
  readonly artifact: StoredArtifact;
  readonly providers: readonly WiredArtifact[];
}

/** What a runner knows of the revision that it runs. */
export interface RunnerRevision extends WiredArtifact, Omit<ScopeOwner, 'providers'> {
  /** The properties of the config that its plan names in `process.config`, as they were when it was staged. */
  readonly environment: JsonObject | undefined;
  /** Set by a runner that starts processes. */
  process: ProcessReport | undefined;
}

/**
 * Where a revision's code runs. The loader is the runner for this process. A revision reaches its code only through
 * what `load` returns, and the code reaches the host only through `request.owner` and the `context` that `start` gets.
 * So a runner for another process gives an activator whose hooks relay to it, and loads the `providers` there.
 */
export interface Runner {
  load(request: LoadRequest, revision: RunnerRevision): LoadedCode;
}
