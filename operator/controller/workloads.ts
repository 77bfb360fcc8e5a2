import type { Runtime } from '../../crds/index.ts';
import { type Fault, GraftError, toFault } from '../../runtime/protocol/index.ts';
import { hasStatus } from '../kube/errors.ts';
import type { Mirror } from '../kube/mirror.ts';
import {
  DEPLOYMENTS,
  DISRUPTION_BUDGETS,
  keyOf,
  type KubeObject,
  type ResourceType,
  SECRETS,
  SERVICES,
} from '../kube/objects.ts';
import { KeyedQueue } from '../kube/queue.ts';
import { certificatesFor } from '../workload/certificates.ts';
import { budgetFor, deploymentFor, serviceFor } from '../workload/children.ts';
import { covers, stamped } from '../workload/drift.ts';
import { manifestFor } from '../workload/manifest.ts';
import { authoritySecretName, ownership, podSecretName } from '../workload/names.ts';
import { pinFor } from '../workload/pin.ts';
import { type Caches, living } from './caches.ts';
import { type Context, every, willRetry } from './context.ts';
import { FAULTS } from './faults.ts';

/** What came of writing one generation of a Runtime's objects. */
export type Applied = { uid?: string; generation?: number } & ({ deploymentGeneration: number } | { fault: Fault });

const FIELD_MANAGER = 'graft';
const RENEWAL_CHECK_MS = 3_600_000;

/** Keeps each Runtime's Secrets, Service, Deployment and PodDisruptionBudget as they should be. */
export class Workloads {
  readonly #context: Context;
  readonly #caches: Caches;
  readonly #changed: (key: string) => void;
  readonly #queue: KeyedQueue;
  readonly #applied = new Map<string, Applied>();
  /**
   * For each Runtime, the version of each object as our last write left it. The API server rewrites some values, such
   * as `0.5` to `500m`, which would otherwise look like drift for ever.
   */
  readonly #written = new Map<string, Map<string, string>>();

  constructor(context: Context, caches: Caches, changed: (key: string) => void) {
    this.#context = context;
    this.#caches = caches;
    this.#changed = changed;
    const failed = willRetry(context, "Cannot write a Runtime's objects");
    this.#queue = new KeyedQueue({ concurrency: 4, run: (key) => this.#run(key), failed, signal: context.signal });
    every(context, RENEWAL_CHECK_MS, () => this.#applied.forEach((_, key) => this.check(key)));
  }

  check(key: string): void {
    this.#queue.add(key);
  }

  /** Undefined until this generation has been tried. */
  outcome(runtime: Runtime): Applied | undefined {
    const applied = this.#applied.get(keyOf(runtime));
    const { uid, generation } = runtime.metadata;
    return applied?.uid === uid && applied?.generation === generation ? applied : undefined;
  }

  async #run(key: string): Promise<void> {
    const runtime = living(this.#caches.runtimes.get(key));
    if (!runtime) {
      this.#applied.delete(key);
      this.#written.delete(key);
      return;
    }
    const { uid, generation } = runtime.metadata;
    try {
      this.#applied.set(key, { uid, generation, deploymentGeneration: await this.#reconcile(runtime) });
    } catch (error) {
      // A conflict only means that a cache is behind.
      if (hasStatus(error, 409)) return this.#queue.add(key, 100);
      const kind = isRefusal(error) ? FAULTS.WorkloadRejected : FAULTS.WorkloadNotWritten;
      this.#applied.set(key, { uid, generation, fault: toFault(error, kind) });
      throw error;
    } finally {
      this.#changed(key);
    }
  }

  /** Looks at every name before it writes anything, so that a Runtime whose name is taken leaves nothing behind. */
  async #reconcile(runtime: Runtime): Promise<number> {
    const { certificates, services, deployments, budgets, manifests } = this.#caches;
    const { name } = runtime.metadata;
    const deployment = await this.#find(runtime, DEPLOYMENTS, deployments, name);
    const [service, budget, authority, pod] = await Promise.all([
      this.#find(runtime, SERVICES, services, name),
      this.#find(runtime, DISRUPTION_BUDGETS, budgets, name),
      this.#find(runtime, SECRETS, certificates, authoritySecretName(name)),
      this.#find(runtime, SECRETS, certificates, podSecretName(name)),
    ]);
    const secrets = await certificatesFor(runtime, { authority, pod });
    await this.#ensure(runtime, SECRETS, secrets.authority, authority);
    await this.#ensure(runtime, SECRETS, secrets.pod, pod);
    await this.#ensure(runtime, SERVICES, serviceFor(runtime), service);
    const pin = pinFor(runtime, deployment, this.#context.settings.pods);
    const { metadata } = await this.#ensure(runtime, DEPLOYMENTS, deploymentFor(runtime, pin), deployment);
    await this.#ensure(runtime, DISRUPTION_BUDGETS, budgetFor(runtime), budget);
    const manifest = manifestFor(runtime);
    await this.#ensure(
      runtime,
      SECRETS,
      manifest,
      await this.#find(runtime, SECRETS, manifests, manifest.metadata.name),
    );
    return metadata.generation ?? 0;
  }

  async #find<T extends KubeObject>(
    runtime: Runtime,
    type: ResourceType,
    cache: Mirror<T>,
    name: string,
  ): Promise<T | undefined> {
    const { namespace } = runtime.metadata;
    // The cache holds only what has our label, so it cannot say that a name is free.
    const live =
      cache.get(`${namespace}/${name}`) ?? (await this.#context.client.collection<T>(type, namespace).get(name));
    const whose = live && ownership(live, runtime);
    const subject = `The ${type.kind} "${name}"`;
    if (whose === 'foreign')
      throw new GraftError(FAULTS.ObjectNameTaken, `${subject} does not belong to this Runtime.`);
    if (whose === 'leaving') throw new GraftError(FAULTS.ObjectStillLeaving, `${subject} is still being deleted.`);
    return live;
  }

  async #ensure<T extends KubeObject>(runtime: Runtime, type: ResourceType, object: T, live?: T): Promise<T> {
    const wanted = stamped(object);
    const id = `${type.kind}/${wanted.metadata.name}`;
    const written = this.#written.get(keyOf(runtime)) ?? new Map<string, string>();
    if (live && covers(live.metadata, wanted.metadata)) {
      if (written.get(id) === versionOf(live) || covers(live, wanted)) return live;
    }
    const { client, log } = this.#context;
    // New keys must not overwrite ones that the cache has yet to show.
    const resourceVersion = type === SECRETS ? live?.metadata.resourceVersion : undefined;
    const metadata = { ...wanted.metadata, uid: live?.metadata.uid, resourceVersion };
    const result = await client.collection<T>(type, metadata.namespace).apply({ ...wanted, metadata }, FIELD_MANAGER);
    this.#written.set(keyOf(runtime), written.set(id, versionOf(result)));
    log.info({ namespace: metadata.namespace, runtime: runtime.metadata.name, object: id }, 'Applied');
    return result;
  }
}

function versionOf({ metadata }: KubeObject): string {
  return `${metadata.uid}@${metadata.generation ?? metadata.resourceVersion}`;
}

/** Server-side apply answers 500 to a field that the schema does not have. */
function isRefusal(error: unknown): boolean {
  return hasStatus(error, 400, 403, 422) || (hasStatus(error, 500) && error.message.includes('typed patch'));
}
