import { STATUS_LIMITS, type StatusFault } from '../../crds/index.ts';
import type { Fault } from '../../runtime/protocol/index.ts';
import { clip } from './conditions.ts';

export function statusFault({ code, message, remedy, location, stack }: Fault, resource?: string): StatusFault {
  return { code, message, remedy, location, stack, resource };
}

/** A status as it is stored: without undefined fields and empty lists, and with lists and texts within their bounds. */
export function bounded<Value>(value: Value): Value {
  if (typeof value === 'string') return clip(value.toWellFormed()) as Value;
  if (Array.isArray(value)) return value.slice(0, STATUS_LIMITS.items).map(bounded) as Value;
  if (typeof value !== 'object' || value === null) return value;
  const fields = Object.entries(value).filter(
    ([, field]) => field !== undefined && !(Array.isArray(field) && field.length === 0),
  );
  return Object.fromEntries(fields.map(([name, field]) => [name, bounded(field)])) as Value;
}
