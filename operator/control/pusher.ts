import pMap from 'p-map';
import { abortable } from '../../runtime/base/async.ts';
import {
  deltaBetween,
  type Digest,
  EMPTY_PLAN,
  GraftError,
  type Outcome,
  type Plan,
} from '../../runtime/protocol/index.ts';
import type { Connection } from './connection.ts';
import { FAULTS } from './faults.ts';
import type { PushOptions } from './types.ts';

/** How many archives are in memory at once for one pod. */
const ARCHIVES_AT_ONCE = 8;
/** The plan follows an archive up to this size without waiting for it to leave. */
const SMALL_BYTES = 256 * 1024;

/** Sends plans over one connection: each as its difference from the last, behind the artifacts that the pod lacks. */
export class Pusher {
  readonly #connection: Connection;
  #sent = EMPTY_PLAN;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async push(plan: Plan, push: PushOptions): Promise<Outcome> {
    const { trial, signal, mode, startTimeoutSeconds, drainSeconds } = push;
    const options = { mode, startTimeoutSeconds, drainSeconds };
    const connection = this.#connection;
    let bundles = deltaBetween(this.#sent.bundles, plan.bundles);
    // An older pod would ignore `process`, and run the bundle in its own. It gets nothing of such a plan.
    const unfit =
      !connection.report?.capabilities?.includes('process') && bundles.find(([, bundle]) => bundle?.process);
    if (unfit)
      throw new GraftError(FAULTS.RuntimeOutdated, `its image is too old to give ${unfit[0]} a process of its own`);
    let lacking = bundles.flatMap(([, bundle]) =>
      bundle && !connection.artifacts.has(bundle.digest) ? bundle.digest : [],
    );
    // A pod that turns out to lack an artifact may also lack the layers that it was believed to have.
    for (let whole = false; ; whole = true) {
      if (lacking.length > 0) {
        await abortable(this.#supply(new Set(lacking), push, whole), signal, connection.ended).catch(
          (error: unknown) => {
            if (!signal?.aborted && !connection.ended.aborted) throw error;
          },
        );
      }
      if (signal?.aborted) return { result: 'aborted' };
      const configs = deltaBetween(this.#sent.configs, plan.configs);
      this.#sent = plan;
      const { value } = await connection.call('apply', { plan: { bundles, configs }, options, trial }, signal);
      if (value.result !== 'missing') return value;
      [bundles, lacking] = [[], value.digests];
    }
  }

  async #supply(digests: Set<Digest>, push: PushOptions, whole: boolean): Promise<void> {
    const send = async (digest: Digest): Promise<void> => {
      if (push.signal?.aborted || this.#connection.ended.aborted) return;
      const archive = await push.archive(digest);
      const sent = this.#connection.sendArtifact(digest, archive, { whole });
      if (archive.length > SMALL_BYTES) await sent;
    };
    await pMap(digests, send, { concurrency: ARCHIVES_AT_ONCE });
  }
}
