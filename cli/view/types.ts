import type { Deployable, RuntimeSpec, RuntimeStatus } from '../../crds/index.ts';
import type { Layer } from '../../operator/plan/types.ts';
import type { HistoryEntry } from '../../operator/store/types.ts';
import type { ConfigKey, Fault, JsonObject } from '../../runtime/protocol/index.ts';

/** A configuration of the last good plan. Each value that came from a Secret is masked. */
export interface ConfigView {
  key: ConfigKey;
  pid: string;
  instance?: string;
  /** Every layer merged, but for the schema's defaults, which only the bundle knows. */
  properties: JsonObject;
  /** Lowest first. */
  layers: Layer[];
}

/** What the operator has stored for a Runtime. */
export interface StateView {
  configs: ConfigView[];
  /** Oldest first. */
  history: HistoryEntry[];
}

export interface RuntimeView {
  name: string;
  /** Absent when resources name a Runtime that does not exist. */
  runtime?: { generation?: number; spec: RuntimeSpec; status?: RuntimeStatus };
  /** The user may not list Runtimes, so it may exist though `runtime` is absent. */
  hidden?: boolean;
  /** With their statuses, by kind and then name. */
  resources: Deployable[];
  /** Absent when nothing is stored yet, or when `note` says that it cannot be read. */
  state?: StateView;
  note?: string;
}

/** A namespace at one moment. It survives JSON, and holds no secret value. */
export interface View {
  mode: 'cluster' | 'local';
  /** In local mode, the watched folder. */
  namespace: string;
  /** By name. */
  runtimes: RuntimeView[];
  /** What makes the view partial or stale: a file that cannot be read, a kind that may not be listed, a lost watch. */
  problems: Fault[];
}

/** Where views come from: a cluster, or local mode. */
export interface ViewSource {
  get(): Promise<View>;
  /** Calls the listener, often in bursts, when `get` may answer differently. Returns a function that unsubscribes. */
  onChange(listener: () => void): () => void;
  close(): void;
}
