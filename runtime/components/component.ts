import type { Registration } from '../api/registration.ts';
import type { ConfigAdmin } from '../config/admin.ts';
import type { Scope } from '../scope/scope.ts';
import type { Query } from '../services/query.ts';
import { type Blueprint, blueprintOf, type Definition } from './definition.ts';
import { type InstanceParts, Slot, type SlotHost } from './slot.ts';
import { queryFor } from './wrapping.ts';

export interface ComponentParts extends InstanceParts {
  config: Pick<ConfigAdmin, 'listen'>;
  directory: { add(component: Component): Registration; changed(component: Component): void };
}

/** A declared component. It watches its services and its config, and keeps a slot for each instance. */
export class Component implements SlotHost {
  readonly root: Scope;
  readonly blueprint: Blueprint;
  readonly parts: ComponentParts;
  readonly registration: Registration;
  /** By the name of the factory config. */
  readonly slots = new Map<string | undefined, Slot>();
  readonly #mandatory: Query[];

  constructor(parts: ComponentParts, scope: Scope, definition: Definition) {
    const { root } = scope.owner;
    this.root = root;
    this.blueprint = blueprintOf(definition);
    this.parts = parts;
    const { requires, config } = this.blueprint;
    const queries = requires.map((requirement) => queryFor(parts.services, root, this.blueprint, requirement));
    this.#mandatory = queries.filter((_, index) => !requires[index]?.optional);

    const held: Registration[] = [];
    this.registration = scope.own(() => {
      for (const registration of held) registration.unregister();
      for (const slot of this.slots.values()) slot.close();
    });
    if (config) {
      held.push(parts.config.listen(root, { ...config, receive: (value, name) => this.#configure(value, name) }));
    }
    held.push(
      parts.directory.add(this),
      ...queries.map(({ name }) => parts.services.watch(root, name, () => this.#review())),
    );
    if (definition.singleton) held.push(parts.role.follow(root, () => this.#review()));
    if (!config?.factory) this.slots.set(undefined, new Slot(this));
    if (!config) this.slots.get(undefined)!.config = { value: undefined };
    this.#review();
  }

  /** The mandatory services that have no provider. */
  get missing(): Query[] {
    return this.#mandatory.filter((query) => query.current().length === 0);
  }

  get satisfied(): boolean {
    return this.missing.length === 0;
  }

  #review(): void {
    for (const slot of this.slots.values()) slot.review();
    this.parts.directory.changed(this);
  }

  async #configure(value: unknown, name: string | undefined): Promise<void> {
    const slot = this.slots.get(name) ?? new Slot(this, name);
    this.slots.set(name, slot);
    try {
      await slot.configure(value === null && this.blueprint.config?.required ? undefined : { value });
    } finally {
      if (name !== undefined && !slot.config) this.slots.delete(name);
      this.root.owner.reportChanged();
    }
  }
}
