import { pino } from 'pino';
import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest';
import { startProcessPod } from '../support/process-pod.ts';
import { KINDS, resourceKey, RETRY_ANNOTATION } from '../../crds/index.ts';
import { createEngine } from '../../operator/engine/engine.ts';
import { DEFAULT_SOURCE_SETTINGS } from '../../operator/sources/tracker.ts';
import { memoryStore } from '../../operator/store/memory.ts';

/** A real engine and real runtime processes. The tests of a file share the processes, and each has its own engine. */
export function useRig(replicas, env = {}) {
  const rig = new Rig();
  beforeAll(async () => {
    const names = Array.from({ length: replicas }, (_, index) => `pod-${index}`);
    rig.pods = await Promise.all(names.map((name) => startProcessPod({ name, env, onLog: () => {} })));
  });
  beforeEach(() => rig.reset());
  afterEach(() => rig.engine.close());
  afterAll(() => Promise.all(rig.pods.map((pod) => pod.stop())));
  return rig;
}

/** Code that throws `word 1` the first time that a pod runs it, then `word 2`. It counts in a file, which outlives it. */
export const failingWithCount = (word) => `const fs = process.getBuiltinModule('fs');
  const tally = process.env.GRAFT_TLS_DIR + '/../${word}.count';
  fs.appendFileSync(tally, '.');
  throw new Error('${word} ' + fs.statSync(tally).size);`;

class Rig {
  pods = [];
  engine;
  store;
  resources = new Map();
  secrets = new Map();
  spec;
  /** The statuses as an operator would have stored them: read only when the engine says that they may have changed. */
  statuses = new Map();

  async reset() {
    this.store = memoryStore();
    for (const map of [this.resources, this.secrets, this.statuses]) map.clear();
    this.spec = KINDS.Runtime.spec.parse({ rollout: { canarySeconds: 0, drainSeconds: 2 } });
    await this.startEngine();
    await expect.poll(() => this.pods.every(({ pod }) => pod.link.report?.bundles.size === 0)).toBe(true);
    await expect.poll(() => this.engine.summary().pods.every(({ state }) => state === 'Current')).toBe(true);
  }

  async startEngine(pods = this.pods, restoringUntil?) {
    const dirty = new Set();
    const flush = () => {
      for (const key of dirty) {
        const status = engine === this.engine && engine.status(key);
        if (status) this.statuses.set(key, status);
      }
      dirty.clear();
    };
    const engine = createEngine({
      store: this.store,
      references: { get: ({ name }) => this.secrets.get(name) ?? { state: 'missing' } },
      sources: DEFAULT_SOURCE_SETTINGS,
      log: pino({ level: process.env.GRAFT_TEST_LOG ?? 'silent' }),
      changed(keys) {
        for (const key of keys) dirty.add(key);
        setImmediate(flush);
      },
    });
    this.engine = engine;
    engine.configure(this.spec);
    for (const [key, resource] of this.resources) engine.set({ ...resource, status: this.statuses.get(key) });
    this.usePods(pods);
    await engine.start(restoringUntil);
  }

  async restartEngine(pods = this.pods) {
    await this.engine.close();
    await this.startEngine(pods);
  }

  /** Ends the engine as a killed operator ends: with no last word to the pods. */
  async killEngine() {
    this.usePods([]);
    await this.engine.close();
  }

  usePods(pods) {
    this.engine.setPods(pods.map(({ pod }) => pod));
  }

  configure({ suspend = false, ...rollout }) {
    this.spec = { suspend, rollout: { ...this.spec.rollout, ...rollout } };
    this.engine.configure(this.spec);
  }

  apply(...resources) {
    for (const resource of resources) {
      const key = resourceKey(resource);
      const generation = (this.resources.get(key)?.metadata.generation ?? 0) + 1;
      this.resources.set(key, { ...resource, metadata: { ...resource.metadata, generation } });
      this.engine.set(this.resources.get(key));
    }
  }

  /** Applies the resources so that they reach the canary in one push, however long each takes to pack. */
  async applyAtOnce(...resources) {
    this.configure({ suspend: true });
    this.apply(...resources);
    for (const resource of resources) await this.until(resourceKey(resource), 'Reconciling', 'Suspended');
    this.configure({ suspend: false });
  }

  /** Applies the resources, and waits until all are Ready. */
  async deploy(...resources) {
    this.apply(...resources);
    for (const resource of resources) await this.until(resourceKey(resource), 'Ready');
  }

  delete(key) {
    this.resources.delete(key);
    this.statuses.delete(key);
    this.engine.delete(key);
  }

  retry(key) {
    const resource = structuredClone(this.resources.get(key));
    resource.metadata.annotations = { [RETRY_ANNOTATION]: crypto.randomUUID() };
    this.resources.set(key, resource);
    this.statuses.delete(key);
    this.engine.set(resource);
  }

  /** Sets the Secret and the ConfigMap of this name. Without values, they are still being read. */
  setSecret(name, values?) {
    const data = new Map(Object.entries(values ?? {}).map(([key, value]) => [key, Buffer.from(value)]));
    this.secrets.set(name, values ? { state: 'found', data } : { state: 'loading' });
    for (const kind of ['Secret', 'ConfigMap']) this.engine.referenceChanged({ kind, name });
  }

  /** Waits for the current generation to have this true condition, and gives it with the rest of the status. */
  async until(key, type, reason?) {
    const current = () => {
      const status = this.statuses.get(key);
      const fresh = status?.observedGeneration === this.resources.get(key).metadata.generation;
      return fresh ? { ...status, ...status.conditions.at(-1) } : {};
    };
    await expect.poll(current).toMatchObject({ type, status: 'True', ...(reason && { reason }) });
    return current();
  }

  /** What each pod answers: the body, the status when it is not 200, or `down`. */
  answers(path) {
    const ask = async ({ url }) => {
      const response = await fetch(url + path, { signal: AbortSignal.timeout(10_000) });
      const body = await response.text();
      return response.ok ? body : response.status;
    };
    return Promise.all(this.pods.map((pod) => ask(pod).catch(() => 'down')));
  }

  everywhere(answer) {
    return this.pods.map(() => (typeof answer === 'object' ? JSON.stringify(answer) : answer));
  }

  bootIds() {
    return this.pods.map(({ pod }) => pod.link.report?.bootId);
  }
}
