import { KINDS } from '../../../dist/crds/index.js';
import { createEngine } from '../../../dist/operator/engine/engine.js';
import { DEFAULT_SOURCE_SETTINGS } from '../../../dist/operator/sources/tracker.js';
import { memoryStore } from '../../../dist/operator/store/memory.js';
import { bundle } from '../../support/resources.ts';
import { smallBundle } from './bundles.ts';
import { type Pod, silent } from './pod.ts';
import type { Run } from './run.ts';
import { bounded, until } from './sampling.ts';

export async function cpuMsOf(work: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** The operator's engine, in this process, with a Runtime of these bundles that is ready for pods. */
export async function startEngine(run: Run, names: string[]) {
  const references = { get: () => ({ state: 'missing' }) as const };
  const sources = DEFAULT_SOURCE_SETTINGS;
  let heard: (() => void) | undefined;
  const engine = createEngine({ store: memoryStore(), references, sources, log: silent, changed: () => heard?.() });
  run.afterRow(() => engine.close());
  engine.configure(KINDS.Runtime.spec.parse({ rollout: { strategy: 'AllAtOnce' } }));
  let generation = 0;
  function apply(name: string): void {
    const resource = bundle(name, smallBundle('handler', name, `${++generation}`));
    engine.set({ ...resource, metadata: { name, generation } });
  }
  const isReady = (name: string) =>
    engine.status(`Bundle/${name}`)?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True');
  names.forEach(apply);
  await engine.start();

  const pods: Pick<Pod, 'link'>[] = [];
  return {
    async add(more: Pick<Pod, 'link'>[]) {
      pods.push(...more);
      engine.setPods(
        pods.map(({ link }, index) => ({ name: `pod-${index}`, link, serving: true, terminating: false })),
      );
      await until('the pods', () => engine.summary().pods.every(({ state }) => state === 'Current'), 100);
      await until('the bundles', () => names.every(isReady), 100);
    },
    async change() {
      apply(names[0]);
      await until('the change', () => isReady(names[0]), 50);
    },
    /** The milliseconds from a change to `Ready`. The status is read only once the change is in the last good plan. */
    async timeChange() {
      const [began, { plan }] = [performance.now(), engine.state.resolution];
      const look = (resolve) =>
        engine.state.resolution.plan !== plan && setImmediate(() => isReady(names[0]) && resolve());
      const ready = new Promise<void>((resolve) => (heard = () => void look(resolve)));
      apply(names[0]);
      await bounded('the change', ready);
      heard = undefined;
      return performance.now() - began;
    },
    close: () => engine.close(),
  };
}
