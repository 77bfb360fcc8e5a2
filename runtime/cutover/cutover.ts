import { setImmediate } from 'node:timers/promises';
import { allOf, within, TaskSet } from '../base/async.ts';
import { inWaves } from '../base/collections.ts';
import { isEventStream } from '../http/responses.ts';
import type { HttpRoutes, Router } from '../http/types.ts';
import type { Fault } from '../protocol/index.ts';
import type { Scope, Timeouts } from '../scope/scope.ts';
import type { Epochs } from '../scope/visibility.ts';
import type { ServiceRegistry } from '../services/registry.ts';

/** How long connections that were told to close at the end of a drain get to do so. */
const CLOSING_SECONDS = 2;
/** How long an early stop keeps other bundles' new requests waiting for the requests and calls before them. */
const HOLD_SECONDS = 5;

interface Switch {
  /** The scopes that went live keep this part, so it must not lead to those that left. */
  step: { epoch: number; overlapping: boolean };
  outgoing: Scope[];
}

export interface CutoverParts {
  router: Pick<Router, 'conflicts' | 'commit' | 'hold'>;
  services: Pick<ServiceRegistry, 'usersOf' | 'usedBy' | 'registeredBy' | 'suspend' | 'pins'>;
  timeouts: Readonly<Timeouts>;
  epochs: Epochs;
}

/** Puts scopes in service and takes them out. Each switch is one synchronous step, and begins a new epoch. */
export class Cutover {
  /** The drains under way. */
  readonly drains = new TaskSet();
  readonly #parts: CutoverParts;
  #current: Switch | undefined;

  constructor(parts: CutoverParts) {
    this.#parts = parts;
  }

  /** The incoming scopes whose routes would collide. */
  conflicts(incoming: Scope[], outgoing: Scope[]): [Scope, Fault][] {
    const faults = this.#parts.router.conflicts(routesOf(incoming), routesOf(outgoing.filter(isLive)));
    return incoming.flatMap((scope): [Scope, Fault][] => {
      const fault = scope.http && faults.get(scope.http);
      return fault ? [[scope, fault]] : [];
    });
  }

  /**
   * Shows `incoming` and hides `outgoing`, which then drains and stops. A component that this leaves unsatisfied is
   * switched out from within, and so joins the same epoch and the same drain.
   */
  switch(incoming: Scope[], outgoing: Scope[]): void {
    const outermost = !this.#current;
    const { router, epochs } = this.#parts;
    const current = (this.#current ??= { step: { epoch: ++epochs.current, overlapping: true }, outgoing: [] });
    const leaving = outgoing.filter((scope) => scope.retiredAt === Infinity);
    const served = routesOf(leaving.filter(isLive));
    for (const scope of leaving) scope.retire(current.step.epoch);
    for (const scope of incoming) scope.goLive(current.step);
    current.outgoing.push(...leaving);
    try {
      router.commit(routesOf(incoming.filter(isLive)), served);
      notifyVisibility([...incoming, ...leaving]);
    } finally {
      if (outermost) {
        this.#current = undefined;
        this.drains.add('drain', this.#retire(current));
      }
    }
  }

  /**
   * Drains and stops live scopes ahead of their replacements. Their requests wait until `resume` is called. `drained`
   * runs between the drain and the stop.
   *
   * The bundles that use their services keep serving during the drain, which one long request can make slow. Only then
   * do their requests wait too, while the work that began during the drain finishes.
   */
  stopEarly(scopes: Scope[], drained?: () => Promise<unknown>): { stopped: Promise<void>; resume(): void } {
    const { router, services, timeouts } = this.#parts;
    let resume!: () => void;
    const resumed = new Promise<void>((resolve) => (resume = resolve));
    const hold = (held: Scope[]): void => void resumed.then(router.hold(routesOf(held.filter(isLive))));
    // An event stream has no end to wait for. Its references lead to the new provider afterwards.
    const underWay = (users = services.usersOf(scopes)): Promise<unknown>[] => [
      ...services.pins.open(({ user, response }) => users.has(user) && !isEventStream(response)),
      ...scopes.flatMap(({ calls }) => calls.tasks),
    ];
    const stop = async (): Promise<void> => {
      hold(scopes);
      const earlier = new Set(underWay());
      await this.#drain(scopes, () => Promise.all(earlier));
      hold([...services.usersOf(scopes)].flatMap((user) => user.root.family));
      const later = (): Promise<unknown>[] => underWay().filter((task) => !earlier.has(task));
      await within(Math.min(HOLD_SECONDS, timeouts.drainSeconds), allOf(later));
      for (const scope of scopes) {
        scope.markStoppedEarly();
        services.suspend(scope, resumed);
      }
      await drained?.();
      await this.#stop(scopes, (scope) => scope.stop());
    };
    return { stopped: stop(), resume };
  }

  async #retire({ step, outgoing }: Switch): Promise<void> {
    const { services } = this.#parts;
    const serving = outgoing.filter((scope) => scope.committed && !scope.stoppedEarly);
    if (serving.length > 0) {
      // Whoever waits for the switch goes first.
      await setImmediate();
      const provides = serving.some((scope) => services.registeredBy(scope).length > 0);
      const pinned = provides ? services.pins.open((pin) => pin.epoch < step.epoch) : [];
      const openCalls = (): Promise<unknown>[] => serving.flatMap(({ calls }) => calls.tasks);
      await this.#drain(serving, () => Promise.all(pinned).then(() => allOf(openCalls)));
    }
    await this.#stop(outgoing, async (scope) => {
      // An instance that left earlier may still be draining.
      await Promise.all([...scope.children].filter((child) => !outgoing.includes(child)).map((child) => child.closed));
      await scope.close();
    });
    step.overlapping = false;
  }

  async #drain(scopes: Scope[], work: () => Promise<unknown>): Promise<void> {
    for (const scope of scopes) scope.beginDrain();
    const deadline = new AbortController();
    const connections = Promise.allSettled(routesOf(scopes).map((http) => http.drain(deadline.signal)));
    if (await within(this.#parts.timeouts.drainSeconds, connections.then(work))) return;
    deadline.abort();
    await within(CLOSING_SECONDS, connections);
  }

  /** Dependents first. */
  async #stop(scopes: Scope[], stop: (scope: Scope) => Promise<void>): Promise<void> {
    const { services } = this.#parts;
    const needs = (scope: Scope): Scope[] => [
      ...(scope.parent ? [scope.parent] : scope.owner.providers.flatMap((provider) => provider.root.family)),
      ...services.usedBy(scope).filter((other) => other.parent !== scope),
    ];
    const waves = inWaves(scopes, (scope) => scope.owner.startLevel, needs);
    for (const wave of waves.reverse()) await Promise.all(wave.map(stop));
  }
}

/** Tells those who watch what these scopes registered to look again. */
export function notifyVisibility(scopes: Scope[]): void {
  for (const listener of new Set(scopes.flatMap((scope) => [...scope.visibilityListeners]))) listener();
}

function isLive(scope: Scope): boolean {
  return scope.phase === 'live';
}

function routesOf(scopes: Scope[]): HttpRoutes[] {
  return scopes.flatMap((scope) => scope.http ?? []);
}
