import type { Registration } from '../api/registration.ts';
import { MultiMap } from '../base/collections.ts';
import type { ComponentReport } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';
import type { ScopeOwner } from '../scope/scope.ts';
import { filterText } from '../services/filter.ts';
import type { Component } from './component.ts';
import type { Slot } from './slot.ts';
import { wraps } from './wrapping.ts';

/** All components, so that it can say why one is not active. */
export class ComponentDirectory {
  readonly #byOwner = new MultiMap<ScopeOwner, Component>();
  /** The live ones that would provide a service but lack one. Only they can be in a cycle. */
  readonly #blocked = new Set<Component>();
  #recheckQueued = false;

  add(component: Component): Registration {
    const { root } = component;
    const changed = (): void => this.changed(component);
    this.#byOwner.add(root.owner, component);
    root.visibilityListeners.add(changed);
    return root.own(() => {
      root.visibilityListeners.delete(changed);
      this.#byOwner.delete(root.owner, component);
      changed();
    });
  }

  changed(component: Component): void {
    const { root, blueprint } = component;
    root.owner.reportChanged();
    const live = root.phase === 'live' && this.#byOwner.get(root.owner).has(component);
    const blocked = live && blueprint.provides.length > 0 && !component.satisfied;
    if (blocked === this.#blocked.has(component)) return;
    this.#blocked[blocked ? 'add' : 'delete'](component);
    // A cycle may have formed or ended. One provider can block every component, so the others are told once for all.
    if (this.#recheckQueued) return;
    this.#recheckQueued = true;
    queueMicrotask(() => {
      this.#recheckQueued = false;
      for (const other of this.#blocked) other.root.owner.reportChanged();
    });
  }

  report(owner: ScopeOwner, redactor: Redactor): ComponentReport[] {
    return [...this.#byOwner.get(owner)].flatMap((component) => {
      const slots = component.slots.size > 0 ? [...component.slots.values()] : [undefined];
      const provides = component.blueprint.provides.map(({ service }) => service);
      return slots.map((slot) => ({
        name: component.blueprint.definition.name,
        ...(slot?.name !== undefined && { instance: slot.name }),
        ...(!slot?.active && provides.length > 0 && { provides }),
        ...this.#stateOf(component, slot, redactor),
      }));
    });
  }

  #stateOf(component: Component, slot: Slot | undefined, redactor: Redactor): Omit<ComponentReport, 'name'> {
    if (!slot) return { state: 'Idle', message: `No config has the factoryPid "${component.blueprint.config?.pid}"` };
    if (slot.active) return { state: 'Active' };
    const names = [...component.root.owner.names, component.blueprint.definition.name, slot.name ?? ''];
    if (slot.fault) return { state: 'Failed', message: redactor.mask(slot.fault.message, names) };
    if (slot.seat?.elsewhere && slot.config && component.satisfied)
      return { state: 'Idle', message: 'It is a singleton, and this pod is not the coordinator' };
    return this.#waiting(component, slot, redactor, names);
  }

  #waiting(component: Component, slot: Slot, redactor: Redactor, names: string[]): Omit<ComponentReport, 'name'> {
    const queries = component.missing;
    const pids = slot.config ? [] : [component.blueprint.config?.pid ?? []].flat();
    const labels = [...queries.map(({ label }) => label), ...pids.map((pid) => `config "${pid}"`)];
    const cycle = this.#cycleFrom(component, [component], new Set())?.map(nameOf) ?? [];
    const message = [
      labels.length > 0 ? `Waiting for ${labels.join(' and ')}` : 'Activating',
      ...(cycle.length > 0 ? [`in a cycle: ${cycle.join(' -> ')}`] : []),
    ].join(', ');
    const services = queries.map(({ name, filter }) => ({
      kind: 'service' as const,
      name,
      ...(filter !== undefined && { filter: redactor.mask(filterText(filter)) }),
    }));
    const configs = pids.map((name) => ({ kind: 'config' as const, name }));
    const missing = [...services, ...configs];
    return { state: 'Waiting', missing, message: redactor.mask(message, [...names, ...cycle]) };
  }

  /** A path back to its own start, on which each component lacks a service that the next would provide. */
  #cycleFrom(component: Component, path: Component[], seen: Set<Component>): Component[] | undefined {
    const lacking = new Set(component.missing.map(({ name }) => name));
    for (const next of this.#blocked) {
      const { blueprint } = next;
      const supplies = blueprint.provides.some(({ service }) => lacking.has(service) && !wraps(blueprint, service));
      if (seen.has(next) || !supplies) continue;
      seen.add(next);
      const cycle = next === path[0] ? [...path, next] : this.#cycleFrom(next, [...path, next], seen);
      if (cycle) return cycle;
    }
    return undefined;
  }
}

function nameOf({ root, blueprint }: Component): string {
  return `${root.owner.identity.name}/${blueprint.definition.name}`;
}
