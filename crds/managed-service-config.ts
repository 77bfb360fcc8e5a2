import { z } from 'zod';
import {
  exactlyOne,
  freeform,
  integer,
  pid,
  reference,
  type Resource,
  runtimeName,
  text,
  withRules,
} from './fields.ts';
import { line, list, rolloutStatus } from './status.ts';

const oneKey = reference.extend({ key: text(253).describe('The key that holds the value.') });

const allKeysOrFile = reference.extend({
  key: text(253)
    .optional()
    .describe('A .properties, .cfg, .env, .json or .yaml file to read. Without it, each key becomes a property.'),
});

const valueSource = withRules(
  z.strictObject({
    property: text(253).optional().describe('The property that a secretKeyRef or configMapKeyRef sets.'),
    secretKeyRef: oneKey.optional().describe('One value from a Secret.'),
    configMapKeyRef: oneKey.optional().describe('One value from a ConfigMap.'),
    secretRef: allKeysOrFile.optional().describe('All keys of a Secret, or one file in it.'),
    configMapRef: allKeysOrFile.optional().describe('All keys of a ConfigMap, or one file in it.'),
  }),
  exactlyOne('secretKeyRef', 'configMapKeyRef', 'secretRef', 'configMapRef'),
  {
    cel: 'has(self.property) == (has(self.secretKeyRef) || has(self.configMapKeyRef))',
    holds: (value) => (value.property !== undefined) === ((value.secretKeyRef ?? value.configMapKeyRef) !== undefined),
    message: 'set property with secretKeyRef or configMapKeyRef, and only with them',
  },
);

export const configSpec = withRules(
  z.strictObject({
    runtime: runtimeName,
    pid: pid.optional().describe("The PID to configure. Defaults to the object's name."),
    factoryPid: pid.optional().describe('The factory to make an instance of, named after the object.'),
    properties: freeform.default({}).describe('Any JSON.'),
    valuesFrom: z
      .array(valueSource)
      .max(64)
      .default([])
      .describe('Values from Secrets and ConfigMaps, merged over properties in order.'),
    priority: integer(-1_000_000, 1_000_000).default(0).describe('Among configs of one PID, the highest wins.'),
  }),
  {
    cel: '!(has(self.pid) && has(self.factoryPid))',
    holds: (spec) => spec.pid === undefined || spec.factoryPid === undefined,
    message: 'set pid or factoryPid, not both',
  },
);

export const configStatus = z.object({
  ...rolloutStatus,
  pid: line('The PID, or factoryPid~instance.').optional(),
  listeners: list(line('A package name.'), 'The bundles that listen to it.'),
});

export type ValueSource = z.output<typeof valueSource>;
export type ConfigSpec = z.output<typeof configSpec>;
export type ConfigStatus = z.output<typeof configStatus>;
export type ManagedServiceConfig = Resource<'ManagedServiceConfig', ConfigSpec, ConfigStatus>;
