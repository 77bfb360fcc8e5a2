import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Schema } from '../api/config.ts';
import { type ConfigKey, GraftError, type JsonObject } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

const ISSUES_SHOWN = 5;

/** A private copy of `properties`, with the schema's defaults. Throws when the schema refuses them. */
export async function validate(schema: Schema | undefined, key: ConfigKey, properties: JsonObject): Promise<unknown> {
  const copy = structuredClone(properties);
  if (!schema) return copy;
  const result = await schema['~standard'].validate(copy);
  if (!result.issues) return result.value;
  const shown = result.issues.slice(0, ISSUES_SHOWN).map(describe);
  const more = result.issues.length > ISSUES_SHOWN ? [`and ${result.issues.length - ISSUES_SHOWN} more`] : [];
  throw new GraftError(FAULTS.ConfigInvalid, [...shown, ...more].join('; ') || `${key} does not meet its schema`);
}

/** What stands in for a config that does not exist: the schema's defaults if they are enough, else null. */
export async function defaultsOf(schema: Schema | undefined): Promise<unknown> {
  const result = await schema?.['~standard'].validate({});
  return result && !result.issues ? result.value : null;
}

function describe({ message, path = [] }: StandardSchemaV1.Issue): string {
  const property = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.');
  return property === '' ? message : `property "${property}": ${message}`;
}
