import type { ComponentConfig, Provision, Requirement, Requirements } from '../api/components.ts';
import type { BundleContext } from '../api/context.ts';
import { expectArgument, expectFunction, expectName } from '../base/arguments.ts';
import type { ConfigTarget } from '../config/listener.ts';

/** A component as a bundle declares it, without the types that only serve its author. */
export interface Definition {
  name: string;
  singleton?: boolean;
  requires?: Requirements;
  config?: ComponentConfig;
  provides?: string | Provision<unknown> | (string | Provision<unknown>)[];
  activate(activation: {
    services: object;
    config: unknown;
    instance?: string;
    term: number;
    context: BundleContext;
  }): unknown;
  modified?(value: unknown, config: unknown): unknown;
  deactivate?(value: unknown): unknown;
}

/** A definition with its short forms spelled out. */
export interface Blueprint {
  definition: Definition;
  requires: (Requirement & { key: string })[];
  provides: Provision<unknown>[];
  config: Omit<ConfigTarget, 'receive'> | undefined;
}

export function blueprintOf(definition: Definition): Blueprint {
  expectName(definition?.name, 'The name of a component');
  const { name, requires = {}, provides = [], config } = definition;
  expectFunction(definition.activate, `activate, in component "${name}",`);
  expectArgument(
    typeof requires === 'object' && !Array.isArray(requires),
    `requires, in component "${name}", must be an object such as { store: 'store' }`,
  );
  expectArgument(
    typeof (definition.singleton ?? false) === 'boolean',
    `singleton, in component "${name}", must be true or false`,
  );
  const spelledOut = <Long extends { service: string }>(short: string | Long): Long => {
    const long = typeof short === 'string' ? ({ service: short } as Long) : short;
    expectName(long?.service, `Each service that component "${name}" names`);
    return long;
  };
  return {
    definition,
    requires: Object.entries(requires).map(([key, need]) => ({ ...spelledOut<Requirement>(need), key })),
    provides: [provides].flat().map(spelledOut<Provision<unknown>>),
    config: config === undefined ? undefined : targetOf(config),
  };
}

function targetOf(config: ComponentConfig): Blueprint['config'] {
  if (typeof config === 'string') return { pid: config, factory: false, required: true };
  if ('factoryPid' in config) return { pid: config.factoryPid, factory: true, schema: config.schema, required: true };
  return { pid: config.pid, factory: false, schema: config.schema, required: !config.optional };
}
