import type { BundleId, Plan } from '../../../runtime/protocol/index.ts';
import type { RuntimeState } from '../../store/types.ts';

/** A sentence on the migrations that these bundles go back past, on their way from one plan to another. */
export function migrationsPassed(
  { migrations = [] }: RuntimeState,
  bundles: BundleId[],
  from: Plan,
  to: Plan,
): string | undefined {
  const passed = bundles.flatMap((id) => {
    const [leaving, restored] = [from.bundles.get(id), to.bundles.get(id)];
    if (!leaving || leaving.digest === restored?.digest) return [];
    const own = migrations.filter(({ bundle }) => bundle === leaving.name);
    const first = own.findIndex(
      ({ before, digest }) => before === restored?.digest && (restored ?? digest === leaving.digest),
    );
    return first < 0 ? [] : own.slice(first).filter(({ digest }) => digest !== restored?.digest);
  });
  if (passed.length === 0) return undefined;
  const names = passed.slice(0, 5).map(({ name }) => `"${name}"`);
  const more = passed.length > names.length ? ` and ${passed.length - names.length} more` : '';
  return passed.length === 1
    ? `The migration ${names[0]} has run, and is not undone.`
    : `The migrations ${names.join(', ')}${more} have run, and are not undone.`;
}
