import { isDeepStrictEqual } from 'node:util';
import type { Deployer } from '../deploy/deployer.ts';
import type { Reporting } from '../deploy/reporting.ts';
import type { RunningBundles } from '../deploy/running-bundles.ts';
import type { Router } from '../http/types.ts';
import type { BundleId, Quarantine, Suspicion } from '../protocol/index.ts';

/** The longest that one suspicion keeps requests waiting. */
const HOLD_MS = 15_000;

export interface ContainmentParts {
  running: Pick<RunningBundles, 'serving' | 'quarantined' | 'plan'>;
  deployer: Pick<Deployer, 'reapply'>;
  router: Pick<Router, 'hold' | 'close'>;
  reporting: Pick<Reporting, 'changed' | 'log'>;
}

/** Keeps requests away from versions that have hung or filled a process, or may be doing so. */
export class Containment {
  readonly #parts: ContainmentParts;
  /** The function that ends each suspicion's hold. */
  #holds = new Map<string, () => void>();

  constructor(parts: ContainmentParts) {
    this.#parts = parts;
  }

  isQuarantined(id: BundleId): boolean {
    return this.#parts.running.quarantined.of(id) !== undefined;
  }

  /** Takes the place of the earlier list. The routes close at once, and the versions stop or start in their turn. */
  quarantine(list: Quarantine[]): void {
    const { running, deployer, router, reporting } = this.#parts;
    const { quarantined } = running;
    const before = quarantined.list;
    if (isDeepStrictEqual(before, list)) return;
    quarantined.list = list;
    router.close(
      list.map(({ bundle, digest, routes = [], filters = [] }) => {
        const applies = (): boolean =>
          quarantined.of(bundle)?.digest === digest && !running.serving.get(bundle)?.planned.process?.moved;
        return { bundle, routes, filters, applies };
      }),
    );
    for (const { bundle } of [...before, ...list]) if (running.plan.bundles.has(bundle)) reporting.changed(bundle);
    deployer.reapply().catch((error: unknown) => reporting.log.error({ err: error }, 'Could not apply a quarantine'));
  }

  /** Takes the place of the earlier list. New requests to these versions wait. */
  suspect(suspicions: Suspicion[]): void {
    const before = this.#holds;
    const byKey = new Map(suspicions.map((suspicion) => [`${suspicion.digest} ${suspicion.bundle}`, suspicion]));
    this.#holds = new Map(Array.from(byKey, ([key, suspicion]) => [key, before.get(key) ?? this.#hold(suspicion)]));
    for (const [key, release] of before) if (!byKey.has(key)) release();
  }

  #hold({ bundle, digest }: Suspicion): () => void {
    const revision = this.#parts.running.serving.get(bundle);
    const scopes = revision?.identity.digest === digest ? revision.root.family : [];
    const release = this.#parts.router.hold(scopes.flatMap((scope) => scope.http ?? []));
    const timer = setTimeout(release, HOLD_MS).unref();
    return () => {
      clearTimeout(timer);
      release();
    };
  }
}
