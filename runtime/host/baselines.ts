import type { Revision } from '../deploy/revision.ts';
import type { TrafficCounter } from '../http/traffic.ts';
import type { Router } from '../http/types.ts';
import type { Baseline, BundleId, Vitals } from '../protocol/index.ts';
import type { ReportSources } from './reports.ts';

const RECENT_MILLISECONDS = 60_000;

export interface BaselineSources extends ReportSources {
  router: Pick<Router, 'historyOf' | 'forget' | 'waitingMs'>;
}

function trafficOf({ root }: Revision): TrafficCounter[] {
  return root.family.flatMap((scope) => scope.http?.traffic ?? []);
}

export function countersOf(revision: Revision): Pick<Vitals, 'requests' | 'errors' | 'uncaught' | 'unanswered'> {
  const traffic = [revision.root.formerTraffic, ...trafficOf(revision)];
  const total = (name: keyof (typeof traffic)[0]): number => traffic.reduce((sum, each) => sum + each[name], 0);
  const unanswered = total('unanswered');
  const counters = { requests: total('requests'), errors: total('errors'), uncaught: revision.uncaught };
  return unanswered > 0 ? { ...counters, unanswered } : counters;
}

/** How each bundle fared before its latest change, which is what that change is held to. */
export class Baselines {
  readonly #sources: BaselineSources;
  readonly #latest = new Map<BundleId, Baseline>();
  /** For each revision, the time before which its troubles were those of a change that has been rolled back. */
  readonly #cleanFrom = new WeakMap<Revision, number>();

  constructor(sources: BaselineSources) {
    this.#sources = sources;
  }

  of(id: BundleId): Baseline | undefined {
    return this.#latest.get(id);
  }

  /** Call it just before a commit. It covers the incoming revisions, the configured bundles, and their services' users. */
  take(incoming: Revision[], outgoing: Revision[], configured: BundleId[]): Record<BundleId, Baseline> {
    const { running, services, router } = this.#sources;
    const { serving, failed } = running;
    const listening = configured.flatMap((id) => serving.get(id) ?? []);
    const users = services.usersOf([...incoming, ...outgoing, ...listening].flatMap(({ root }) => root.family));
    const staying = [...listening, ...users].flatMap(({ id, root }) =>
      serving.get(id)?.root === root && !root.replaced ? serving.get(id)! : [],
    );
    this.#forgetRemoved();
    const taken = new Map<BundleId, Baseline>();
    for (const revision of staying) {
      const { requests, errors, uncaught } = countersOf(revision);
      taken.set(revision.id, { requests, errors, uncaught, ...this.#past(revision) });
    }
    for (const { id } of incoming) {
      const old = serving.get(id);
      const past = old ? this.#past(old) : { errorRate: 0, troubled: failed.has(id) };
      // What a new revision threw while it was staged counts against it.
      taken.set(id, { requests: 0, errors: 0, uncaught: 0, ...past });
    }
    for (const [id, baseline] of taken) {
      this.#latest.set(id, baseline);
      router.historyOf(id).changed(performance.now());
    }
    return Object.fromEntries(taken);
  }

  /** After a rollback, the next change must not be excused by how badly the last one did. */
  disregardPast(id: BundleId): void {
    const revision = this.#sources.running.serving.get(id);
    if (!revision) return;
    this.#cleanFrom.set(revision, this.#sources.router.historyOf(id).changedAt);
    for (const traffic of trafficOf(revision)) traffic.forgetRecent();
  }

  #forgetRemoved(): void {
    const { running, router } = this.#sources;
    const absent = [...this.#latest.keys()].filter((id) => !running.plan.bundles.has(id));
    for (const id of absent.filter((gone) => ![...running.loaded].some((revision) => revision.id === gone))) {
      this.#latest.delete(id);
      router.forget(id);
    }
  }

  #past(revision: Revision): Pick<Baseline, 'errorRate' | 'troubled'> {
    const traffic = trafficOf(revision);
    const requests = traffic.reduce((sum, each) => sum + each.requests, 0);
    const errors = traffic.reduce((sum, each) => sum + each.requests * each.recentErrorRate(), 0);
    const unhealthyAt = this.#sources.health.of(revision).failedAt;
    const failedAt = Math.max(revision.recentFault?.at ?? -Infinity, unhealthyAt ?? -Infinity);
    const from = Math.max(performance.now() - RECENT_MILLISECONDS, this.#cleanFrom.get(revision) ?? -Infinity);
    return { errorRate: requests > 0 ? errors / requests : 0, troubled: failedAt > from };
  }
}
