import { type Deployable, type GraftResource, resourceKey, type Runtime, RUNTIME_LABEL } from '../../crds/index.ts';
import { isOrphan, keyOf, type KubeObject, splitKey } from '../kube/objects.ts';
import { loginReference, type Reference } from '../values/references.ts';
import { referencesOf } from '../values/resolve.ts';
import { credentialsIn } from '../workload/certificates.ts';
import { authoritySecretName } from '../workload/names.ts';
import { type Caches, living, openCaches } from './caches.ts';
import type { Context } from './context.ts';
import { GroupedMap } from './grouped-map.ts';
import { MissingRuntimes, runtimeKeyOf } from './missing-runtimes.ts';
import type { AnyStatus } from './notices.ts';
import { factsOf, type PodFacts, type PodObject } from './pod-facts.ts';
import { ReferenceCache } from './references.ts';
import { completeRestore, isBeingRestored } from './restore.ts';
import { runtimeStatus } from './runtime-status.ts';
import { RuntimeSession } from './session.ts';
import { StatusWriter } from './status-writer.ts';
import { Workloads } from './workloads.ts';

const ownerKeyOf = ({ metadata }: KubeObject): string => `${metadata.namespace}/${metadata.labels?.[RUNTIME_LABEL]}`;
const statusKeyOf = (resource: Deployable): string => `${resource.metadata.namespace}/${resourceKey(resource)}`;

/**
 * Routes what happens in one namespace, or in all, to the Runtime that it concerns. Engines hear of a change in the
 * same tick as the watch; all that writes to the API server goes through a queue. Runtimes go by `NAMESPACE/NAME`.
 */
export class Controller {
  synced = false;
  readonly #context: Context;
  readonly #caches: Caches;
  readonly #sessions = new Map<string, RuntimeSession>();
  readonly #resources = new GroupedMap<Deployable>();
  readonly #pods = new GroupedMap<PodFacts>();
  readonly #references: ReferenceCache;
  readonly #workloads: Workloads;
  readonly #missing: MissingRuntimes;
  readonly #statuses: StatusWriter<Deployable>;
  /** Apart from the others, so that a Runtime's status never waits behind those of its thousand bundles. */
  readonly #runtimeStatuses: StatusWriter<Runtime>;

  constructor(context: Context, namespace: string | undefined) {
    const caches = openCaches(context, namespace);
    this.#context = context;
    this.#caches = caches;
    this.#references = new ReferenceCache(context, (...change) => this.#referenceChanged(...change));
    this.#workloads = new Workloads(context, caches, (key) => this.#runtimeStatuses.touch(key));
    this.#missing = new MissingRuntimes(context, {
      lacking: (key) => this.#resources.has(key) && !this.#sessions.has(key),
      expected: (key) => isBeingRestored(caches, key),
      changed: (key) => this.#touchResources(key),
    });
    this.#statuses = new StatusWriter(context, {
      stored: (key) => this.#stored(key),
      wanted: (resource) => this.#statusOf(resource),
    });
    this.#runtimeStatuses = new StatusWriter(context, {
      stored: (key) => living(caches.runtimes.get(key)),
      wanted: (runtime) => this.#statusOfRuntime(runtime),
    });
    void caches.synced.then(() => context.signal.aborted || this.#begin());
  }

  *resources(): Iterable<GraftResource> {
    yield* this.#caches.runtimes.values();
    for (const cache of Object.values(this.#caches.deployables)) yield* cache.values();
  }

  /** Cuts every link to a pod, without waiting for anything. */
  disconnect(): void {
    for (const session of this.#sessions.values()) session.pods.close();
  }

  /** Call it once the context's signal has aborted. */
  async close(): Promise<void> {
    await Promise.all([...this.#sessions.values()].map((session) => session.close()));
  }

  /** Runtimes come last, so that each engine starts with all of its resources and pods. */
  #begin(): void {
    const { deployables, pods, deployments, services, budgets, certificates, manifests, runtimes } = this.#caches;
    for (const cache of Object.values(deployables)) {
      cache.follow((now, before) => this.#resourceChanged(living(now), living(before)));
    }
    pods.follow((now, before) => this.#podChanged(now, before));
    for (const cache of [deployments, services, budgets, certificates]) {
      cache.follow((...versions: (KubeObject | undefined)[]) => versions.forEach((it) => it && this.#childChanged(it)));
    }
    manifests.follow((now, before) => this.#manifestChanged(now, before));
    runtimes.follow((now, before) => this.#runtimeChanged(living(now), living(before)));
    this.synced = true;
  }

  #resourceChanged(now: Deployable | undefined, before: Deployable | undefined): void {
    const either = now ?? before;
    if (!either) return;
    const key = resourceKey(either);
    if (now?.metadata.generation !== before?.metadata.generation) {
      const named = (resource?: Deployable): Iterable<Reference> => (resource ? referencesOf(resource) : []);
      this.#references.exchange(either.metadata.namespace ?? '', named(before), named(now));
    }
    if (before && before.spec.runtime !== now?.spec.runtime) {
      this.#resources.delete(runtimeKeyOf(before), key);
      this.#sessions.get(runtimeKeyOf(before))?.engine.delete(key);
    }
    if (now) {
      this.#resources.set(runtimeKeyOf(now), key, now);
      const session = this.#sessions.get(runtimeKeyOf(now));
      if (session) session.engine.set(now);
      else this.#missing.notice(now);
    }
    this.#statuses.touch(statusKeyOf(either));
  }

  #runtimeChanged(now: Runtime | undefined, before: Runtime | undefined): void {
    const either = now ?? before;
    if (!either) return;
    const key = keyOf(either);
    const named = (runtime?: Runtime): Reference[] => [loginReference(runtime?.spec.events) ?? []].flat();
    this.#references.exchange(either.metadata.namespace ?? '', named(before), named(now));
    const session = this.#sessions.get(key);
    if (now && session) session.configure(now);
    else if (now) this.#openSession(key, now);
    else {
      this.#sessions.delete(key);
      void session?.close();
      this.#touchResources(key);
    }
    this.#workloads.check(key);
  }

  #openSession(key: string, runtime: Runtime): void {
    const { namespace } = splitKey(key);
    const session = new RuntimeSession(this.#context, runtime, {
      references: this.#references.in(namespace),
      restore: (current) => completeRestore(this.#context, this.#caches, current),
      resources: () => this.#resources.members(key),
      serviceAddress: () => this.#caches.services.get(key)?.spec.clusterIP,
      changed: (resources) => {
        for (const resource of resources) this.#statuses.touch(`${namespace}/${resource}`);
        this.#runtimeStatuses.touch(key);
      },
    });
    this.#sessions.set(key, session);
    this.#missing.found(key);
    this.#updatePods(key);
    session.start();
  }

  #podChanged(now: PodObject | undefined, before: PodObject | undefined): void {
    const [from, to] = [before && ownerKeyOf(before), now && ownerKeyOf(now)];
    if (before && from && from !== to) {
      this.#pods.delete(from, before.metadata.name);
      this.#updatePods(from);
    }
    if (now && to) {
      this.#pods.set(to, now.metadata.name, factsOf(now));
      this.#updatePods(to);
    }
  }

  #childChanged(child: KubeObject): void {
    this.#workloads.check(ownerKeyOf(child));
    if (child.kind === 'Secret') this.#updatePods(ownerKeyOf(child));
  }

  /** A restore may bring the Secrets back after their Runtime, whose engine has then begun without them. */
  #manifestChanged(now: KubeObject | undefined, before: KubeObject | undefined): void {
    const key = ownerKeyOf((now ?? before)!);
    if (now && !before && isOrphan(now)) this.#sessions.get(key)?.restart();
    this.#workloads.check(key);
  }

  #updatePods(key: string): void {
    const { namespace, name } = splitKey(key);
    const authority = this.#caches.certificates.get(`${namespace}/${authoritySecretName(name)}`);
    this.#sessions.get(key)?.pods.update(this.#pods.members(key), credentialsIn(authority));
    this.#runtimeStatuses.touch(key);
  }

  #referenceChanged(namespace: string, reference: Reference): void {
    for (const { runtime, engine } of this.#sessions.values()) {
      if (runtime.metadata.namespace === namespace) engine.referenceChanged(reference);
    }
  }

  #touchResources(key: string): void {
    for (const resource of this.#resources.members(key)) this.#statuses.touch(statusKeyOf(resource));
  }

  #stored(statusKey: string): Deployable | undefined {
    const [namespace, kind, name] = statusKey.split('/');
    return living(this.#caches.deployables[kind as Deployable['kind']].get(`${namespace}/${name}`));
  }

  #statusOf(resource: Deployable): AnyStatus | undefined {
    const session = this.#sessions.get(runtimeKeyOf(resource));
    return session ? session.engine.status(resourceKey(resource)) : this.#missing.status(resource);
  }

  #statusOfRuntime(runtime: Runtime): AnyStatus | undefined {
    const session = this.#sessions.get(keyOf(runtime));
    const applied = this.#workloads.outcome(runtime);
    if (!session || !applied || !(session.informed || session.fault)) return undefined;
    return runtimeStatus({
      runtime,
      applied,
      deployment: this.#caches.deployments.get(keyOf(runtime)),
      pods: session.pods.facts,
      serving: session.pods.pods.filter(({ serving }) => serving).length,
      engine: session.fault ? { fault: session.fault } : { summary: session.engine.summary() },
    });
  }
}
