import { z } from 'zod';
import { bundleFields } from './bundle.ts';
import {
  exactlyOne,
  freeform,
  install,
  objectName,
  pid,
  type Resource,
  runtimeName,
  text,
  together,
  withRules,
} from './fields.ts';
import { line, list, rolloutStatus, runningBundle } from './status.ts';

const member = z.strictObject({
  name: objectName.describe('Its name in the Feature, and its package name if it has no package.json.'),
  ...bundleFields,
});

const config = withRules(
  z.strictObject({
    pid: pid.optional().describe('The PID to configure.'),
    factoryPid: pid.optional().describe('The factory to make an instance of.'),
    name: objectName.optional().describe("The factory instance's name."),
    properties: freeform.default({}).describe('Default values, which any ManagedServiceConfig overrides.'),
  }),
  exactlyOne('pid', 'factoryPid'),
  together('factoryPid', 'name'),
);

const contents = {
  bundles: z
    .array(member)
    .max(100)
    .refine((members) => new Set(members.map(({ name }) => name)).size === members.length, 'names must be unique')
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['name'] })
    .default([])
    .describe('Its bundles.'),
  configs: z.array(config).max(100).default([]).describe('Its default configuration.'),
};

const requirement = z.strictObject({
  name: text(253).describe("The required Feature's name."),
  version: text(256).default('*').describe('A semver range.'),
});

const conditional = z.strictObject({
  when: z.array(text(253)).min(1).max(16).describe('The Features that must all be installed.'),
  ...contents,
});

export const featureSpec = z.strictObject({
  runtime: runtimeName,
  name: text(253).optional().describe("The name that other Features require it by. Defaults to the object's."),
  version: text(256)
    .regex(/^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$/, 'must be a version such as 1.0.0')
    .default('0.0.0')
    .describe('Its semver version.'),
  install,
  requires: z.array(requirement).max(100).default([]).describe('The Features that must be installed with it.'),
  ...contents,
  conditionals: z.array(conditional).max(16).default([]).describe('Parts that come and go with other Features.'),
});

const memberStatus = z.object({
  name: line("The member's name."),
  ...runningBundle,
  note: line('Why it is not installed, or what overrides it.').optional(),
});

export const featureStatus = z.object({
  ...rolloutStatus,
  version: line('The version that serves.').optional(),
  members: list(memberStatus, 'Its bundles, in the version that serves.'),
  neededBy: list(line('A resource.'), 'The Features that require it.'),
});

export type FeatureSpec = z.output<typeof featureSpec>;
export type FeatureStatus = z.output<typeof featureStatus>;
export type Feature = Resource<'Feature', FeatureSpec, FeatureStatus>;
