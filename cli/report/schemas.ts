import type { Listing } from '../output/table.ts';
import { labelOf, type Running, runningOf } from '../view/running.ts';
import type { View } from '../view/types.ts';

/** What one bundle's schema says of a PID. */
export type PidSchema = NonNullable<Running['schemas']>[number] & { runtime: string; bundle: string };

/** The schemas of a PID or a factory's instance. Without one, all of them. */
export function pidSchemas(view: View, key?: string): PidSchema[] {
  const all = view.runtimes.flatMap(({ name, resources }) =>
    resources
      .flatMap(runningOf)
      .flatMap(
        (bundle) => bundle.schemas?.map((schema) => ({ runtime: name, bundle: labelOf(bundle), ...schema })) ?? [],
      ),
  );
  return all.filter(({ pid }) => key === undefined || pid === key.split('~')[0]);
}

export function schemaListing({ properties = [] }: PidSchema): Listing {
  const rows = properties.map(({ name, type, required, description, default: value }) => [
    name,
    type,
    value ?? (required ? '(required)' : undefined),
    description,
  ]);
  return [['Property', 'Type', 'Default', 'Description'], rows];
}
