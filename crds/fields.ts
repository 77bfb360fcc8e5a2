import { z } from 'zod';

export const GROUP = 'graft.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}` as const;

export const DEFAULT_RUNTIME = 'default';

/** Setting this annotation to a new value makes the operator try a stalled resource again. */
export const RETRY_ANNOTATION = `${GROUP}/retry`;

/** The label that names the Runtime on its pods, and on all else that the operator makes for it. */
export const RUNTIME_LABEL = `${GROUP}/runtime`;

/** A rule across fields, stated twice: in CEL for the API server, and as a predicate for local mode. */
export interface Rule<T> {
  cel: string;
  holds(value: T): boolean;
  message: string;
}

export function withRules<S extends z.ZodType>(schema: S, ...rules: Rule<z.output<S>>[]): S {
  const refined = rules.reduce((result, rule) => result.refine(rule.holds, rule.message), schema);
  const validations = rules.map(({ cel, message }) => ({ rule: cel, message }));
  return refined.meta({ ...schema.meta(), 'x-kubernetes-validations': validations });
}

export function exactlyOne<T extends object>(...fields: (keyof T & string)[]): Rule<T> {
  return {
    cel: `${fields.map((field) => `(has(self.${field}) ? 1 : 0)`).join(' + ')} == 1`,
    holds: (value) => fields.filter((field) => value[field] !== undefined).length === 1,
    message: `set exactly one of ${fields.join(', ')}`,
  };
}

export function together<T extends object>(first: keyof T & string, second: keyof T & string): Rule<T> {
  return {
    cel: `has(self.${first}) == has(self.${second})`,
    holds: (value) => (value[first] === undefined) === (value[second] === undefined),
    message: `${first} and ${second} go together`,
  };
}

export const text = (max: number): z.ZodString => z.string().min(1).max(max);
export const integer = (min: number, max: number): z.ZodInt => z.int().min(min).max(max);

export const objectName = text(253).regex(
  /^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/,
  'must be a Kubernetes object name: lower-case letters, digits, - and ., with a letter or digit at each end',
);
export const pid = text(253).regex(/^[^~\s]+$/, 'must hold no white space and no ~');

/** A Runtime's Service takes its name. */
export const SERVICE_NAME = { max: 63, pattern: /^[a-z]([-a-z0-9]*[a-z0-9])?$/ } as const;

export const runtimeName = text(SERVICE_NAME.max)
  .regex(SERVICE_NAME.pattern, 'must be a DNS label that starts with a letter')
  .default(DEFAULT_RUNTIME)
  .describe('The Runtime, in the same namespace, that this goes into.');

export const install = z
  .enum(['Always', 'OnDemand'])
  .default('Always')
  .describe('OnDemand installs it only while something else needs it.');

export const reference = z.strictObject({ name: objectName.describe('Its name, in the same namespace.') });

/** Any JSON object, which the API server keeps as it is. */
export const freeform = z.record(z.string(), z.unknown()).meta({ 'x-kubernetes-preserve-unknown-fields': true });

export interface ObjectMeta {
  name: string;
  namespace?: string;
  uid?: string;
  generation?: number;
  resourceVersion?: string;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

export interface Resource<Kind extends string, Spec, Status> {
  apiVersion: typeof API_VERSION;
  kind: Kind;
  metadata: ObjectMeta;
  spec: Spec;
  status?: Status;
}
