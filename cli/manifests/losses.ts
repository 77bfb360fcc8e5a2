import { type Document, isMap, isPair, isScalar, isSeq, type Scalar, visit, type YAMLMap } from 'yaml';
import { isExact } from '../../operator/values/formats/syntax.ts';
import { resolveScalar } from './scalars.ts';

/** Something that is written in a document, and would not be in its value. */
export interface Loss {
  message: string;
  remedy: string;
  node: Scalar;
}

/** Fields that hold the user's own data. As with kubectl, a key that is repeated in them takes its last value. */
export const FREE_FORM = new Set<unknown>(['properties', 'template']);

export function findLosses(document: Document): Loss[] {
  const losses: Loss[] = [];
  visit(document, {
    Scalar(_, node) {
      const value = resolveScalar(node);
      if (typeof value !== 'number' || isExact(value, node.source ?? '')) return;
      const remedy = 'Put the number in quotes. JavaScript holds whole numbers exactly only up to 2^53.';
      losses.push({ message: 'a number is too large to keep exact; quote it', remedy, node });
    },
    Map(_, map, path) {
      if (path.some((step) => isPair(step) && isScalar(step.key) && FREE_FORM.has(step.key.value))) return;
      const remedy = isSeq(path.at(-1)) ? 'Start each item of the list with "- ".' : 'Remove one of the two.';
      for (const node of repeatedKeys(map))
        losses.push({ message: `the key ${node.source} is repeated`, remedy, node });
    },
  });
  return losses;
}

/** Two objects with no `---` between them read as one mapping, in which the second overwrites the first. */
export function missingSeparator(root: unknown): Loss | undefined {
  const repeated = isMap(root) ? repeatedKeys(root) : [];
  const [node] = repeated;
  if (!node || !repeated.some(({ value }) => value === 'kind')) return undefined;
  const keys = [...new Set(repeated.map(({ source }) => source))].join(', ');
  const message = `keys are repeated (${keys}), so one object would replace another`;
  return { message, remedy: 'Put a line with only --- between the objects.', node };
}

function repeatedKeys({ items }: YAMLMap): Scalar[] {
  const seen = new Set<unknown>();
  const keys = items.map(({ key }) => key).filter((key) => isScalar(key));
  return keys.filter(({ value }) => value !== '<<' && seen.size === seen.add(value).size);
}
