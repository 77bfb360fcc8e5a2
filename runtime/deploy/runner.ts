import type { LoadedCode, LoadRequest, StoredArtifact } from '../loader/types.ts';
import type { PlannedBundle } from '../protocol/index.ts';

export interface WiredArtifact {
  readonly planned: PlannedBundle;
  readonly artifact: StoredArtifact;
  readonly providers: readonly WiredArtifact[];
}

/**
 * Where a revision's code runs. The loader is the runner for this process. A revision reaches its code only through
 * what `load` returns, and the code reaches the host only through `request.owner` and the `context` that `start` gets.
 * So a runner for another process gives an activator whose hooks relay to it, and loads the `providers` there.
 */
export interface Runner {
  load(request: LoadRequest, revision: WiredArtifact): LoadedCode;
}
