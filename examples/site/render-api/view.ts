import type { BundleContext } from 'graft-operator';
import type { ZodType } from 'zod';
import type { View } from './types.ts';

/** Offers a view of a node type, typed by the type's schema. A higher ranking replaces another bundle's view. */
export function registerView<Properties>(
  { services }: BundleContext,
  target: { type: { name: string; schema: ZodType<Properties> }; view: string; ranking?: number },
  render: View<Properties>,
): void {
  const { type, view, ranking } = target;
  services.register('render.view', render as View, { ranking, properties: { type: type.name, view } });
}
