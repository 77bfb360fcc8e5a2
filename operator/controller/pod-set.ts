import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { PORTS } from '../../runtime/protocol/index.ts';
import { connectPod } from '../control/link.ts';
import type { Credentials, Pod, PodLink } from '../control/types.ts';
import { SERVICE_PORT } from '../workload/names.ts';
import type { PodFacts } from './pod-facts.ts';
import { untilRouted } from './service-probe.ts';

export interface PodSetOptions {
  epoch: number;
  log: Logger;
  serviceAddress(): string | undefined;
  changed(pods: Pod[]): void;
}

/** The longest that kube-proxy is given to follow a pod's readiness. */
const ROUTING_MS = 10_000;

/** One Runtime's pods as the engine sees them: each with its link, and whether the Service reaches it. */
export class PodSet {
  facts: PodFacts[] = [];
  pods: Pod[] = [];
  readonly #options: PodSetOptions;
  readonly #links = new Map<string, PodLink>();
  #credentials: Credentials | undefined;
  /** Undefined while no pod is ready. */
  #route: { open: boolean; probe: AbortController } | undefined;
  #published = '';

  constructor(options: PodSetOptions) {
    this.#options = options;
  }

  /** The last credentials stay in use while their Secret is away. */
  update(facts: PodFacts[], credentials: Credentials | undefined): void {
    this.facts = facts;
    if (credentials && !isDeepStrictEqual(credentials, this.#credentials)) this.#credentials = credentials;
    this.#followRoute();
    this.#publish();
  }

  close(): void {
    this.#route?.probe.abort();
    for (const link of this.#links.values()) link.close();
    this.#links.clear();
  }

  /** A Service refuses connections from when its first pod is ready until kube-proxy has caught up. */
  #followRoute(): void {
    const since = this.facts.flatMap(({ readySince, terminating }) => (terminating ? [] : (readySince ?? [])));
    if (since.length === 0) {
      this.#route?.probe.abort();
      this.#route = undefined;
    } else if (!this.#route) {
      const route = { open: Date.now() - Math.min(...since) > ROUTING_MS, probe: new AbortController() };
      this.#route = route;
      if (!route.open) void this.#probe(route);
    }
  }

  async #probe(route: { open: boolean; probe: AbortController }): Promise<void> {
    await untilRouted(this.#options.serviceAddress, SERVICE_PORT, ROUTING_MS, route.probe.signal);
    if (route.probe.signal.aborted) return;
    route.open = true;
    this.#publish();
  }

  #publish(): void {
    const present = new Map<string, Pod>();
    for (const { name, uid, address, readySince, terminating, lastTermination, endedAt } of this.facts) {
      if (!address || !this.#credentials) continue;
      const id = `${uid}@${address}`;
      const serving = readySince !== undefined && !terminating && this.#route?.open === true;
      present.set(id, {
        name,
        link: this.#link(id, address, this.#credentials),
        serving,
        terminating,
        lastTermination,
        endedAt,
      });
    }
    const digest = JSON.stringify([...present].map(([id, pod]) => [id, { ...pod, link: undefined }]));
    if (digest === this.#published) return;
    this.#published = digest;
    this.pods = [...present.values()];
    // First, so that the engine takes a closed link for a pod that has left and not for one that has failed.
    this.#options.changed(this.pods);
    for (const [id, link] of this.#links) if (!present.has(id) && this.#links.delete(id)) link.close(true);
  }

  #link(id: string, host: string, first: Credentials): PodLink {
    const credentials = (): Credentials => this.#credentials ?? first;
    const { epoch, log } = this.#options;
    const link = this.#links.get(id) ?? connectPod({ host, port: PORTS.control, epoch, credentials, log });
    this.#links.set(id, link);
    return link;
  }
}
