import { DEFAULT_RUNTIME, type Deployable, type RolloutStatus } from '../../crds/index.ts';
import { retryOf } from '../inputs/catalog.ts';
import { hasStatus } from '../kube/errors.ts';
import { graftType, type KubeObject, splitKey } from '../kube/objects.ts';
import { KeyedQueue } from '../kube/queue.ts';
import { type Context, willRetry } from './context.ts';
import { FAULTS } from './faults.ts';
import { AUTOMATIC_ANNOTATION } from './restore.ts';
import { faultCondition, statusFor } from './runtime-condition.ts';

export interface MissingRuntimeOptions {
  /** Whether resources name this Runtime and it does not exist. */
  lacking(key: string): boolean;
  /** Whether a restore is about to bring this Runtime back. */
  expected(key: string): boolean;
  changed(key: string): void;
}

/** A Runtime that comes later in the same `kubectl apply` or `helm install` must find its name free. */
const GRACE_MS = 1000;

const BEING_RESTORED = 'its objects are here without an owner, so it is expected from a backup or from its manifest';

export const runtimeKeyOf = ({ metadata, spec }: Deployable): string => `${metadata.namespace}/${spec.runtime}`;

/**
 * Looks after resources whose Runtime does not exist. Only a new, changed or retried resource has `default`
 * created, so that a Runtime which someone has deleted stays deleted.
 */
export class MissingRuntimes {
  readonly #context: Context;
  readonly #options: MissingRuntimeOptions;
  readonly #queue: KeyedQueue;
  /** The Runtimes that are to be created, each with why the last attempt failed. */
  readonly #due = new Map<string, string | undefined>();

  constructor(context: Context, options: MissingRuntimeOptions) {
    this.#context = context;
    this.#options = options;
    const failed = willRetry(context, 'Cannot create the default Runtime');
    this.#queue = new KeyedQueue({ concurrency: 2, run: (key) => this.#create(key), failed, signal: context.signal });
  }

  /** Hears of each resource that is added or changed while its Runtime is missing. */
  notice(resource: Deployable): void {
    const key = runtimeKeyOf(resource);
    const { metadata, status } = resource;
    const fresh = status?.observedGeneration !== metadata.generation || status?.lastHandledRetry !== retryOf(resource);
    const creatable = this.#context.settings.createDefaultRuntime && resource.spec.runtime === DEFAULT_RUNTIME;
    if (!fresh || !creatable || this.#due.has(key)) return;
    this.#due.set(key, undefined);
    this.#queue.add(key, GRACE_MS);
  }

  /** The Runtime exists. */
  found(key: string): void {
    this.#due.delete(key);
  }

  /** Undefined while the Runtime is about to be created. */
  status(resource: Deployable): RolloutStatus | undefined {
    const key = runtimeKeyOf(resource);
    const refusal = this.#due.get(key);
    if (this.#due.has(key) && !refusal) return undefined;
    const cause = refusal ? `, and it cannot be created: ${refusal}` : '.';
    const message = `There is no Runtime "${resource.spec.runtime}" in this namespace${cause}`;
    const condition = faultCondition({ ...FAULTS.RuntimeMissing, message, transient: true });
    return { ...statusFor(resource, condition), lastHandledRetry: retryOf(resource) };
  }

  async #create(key: string): Promise<void> {
    if (!this.#due.has(key) || !this.#options.lacking(key)) {
      this.#due.delete(key);
      return;
    }
    const { namespace, name } = splitKey(key);
    const runtimes = this.#context.client.collection<KubeObject & { spec: object }>(graftType('Runtime'), namespace);
    try {
      if (this.#options.expected(key)) throw new Error(BEING_RESTORED);
      const annotations = { [AUTOMATIC_ANNOTATION]: 'true' };
      await runtimes.create({ metadata: { name, namespace, annotations }, spec: {} });
      this.#context.log.info({ namespace, runtime: name }, 'Created the default Runtime');
    } catch (error) {
      // The API server refuses it in a namespace that is being deleted. The resources then go too, which ends this.
      if (!hasStatus(error, 409)) {
        this.#due.set(key, (error as Error).message);
        this.#options.changed(key);
        throw error;
      }
    }
    // It stays due until the watch shows it.
    this.#queue.add(key, GRACE_MS);
  }
}
